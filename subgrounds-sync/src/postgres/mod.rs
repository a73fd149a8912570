//! A mirror in a schema of a PostgreSQL database.

mod connection;
mod copy;

use std::collections::{HashMap, HashSet};
use std::pin::pin;

use futures_util::SinkExt;
use subgrounds_core::internal::{RowId, RowStatus};
use subgrounds_core::{Error, ErrorKind};
use tokio::task::JoinSet;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row as PostgresRow};

pub use connection::is_connection_keyword;

use crate::database::{Database, LOCK_WAIT, Row, another_run};
use crate::layout::{List, STATE_TABLE, Scalar, Sql, quoted};

pub(crate) struct Postgres {
    client: Client,
    schema: String,
    sql: Sql,
    /// The tables that have a temporary twin, into which rows are copied to be compared.
    staged: HashSet<usize>,
    /// Dropping it closes the connection.
    _connection: JoinSet<()>,
}

impl Postgres {
    pub(crate) async fn connect(url: &str, schema: &str) -> Result<Self, Error> {
        if schema.is_empty() || schema.len() > 63 || schema.contains('\0') {
            return Err(Error::new(
                ErrorKind::Config,
                "the name of a PostgreSQL schema has from 1 to 63 bytes",
            ));
        }
        let (client, connection) = connection::connect(url).await?;
        Ok(Self {
            client,
            schema: schema.to_owned(),
            sql: Sql::postgres(schema),
            staged: HashSet::new(),
            _connection: connection,
        })
    }

    async fn copy(&self, table: &str, list: List<'_>, rows: &[Row<'_>]) -> Result<(), Error> {
        let statement =
            format!("COPY {table} ({}) FROM STDIN", list.table.column_names().join(", "));
        let text = bytes::Bytes::from(copy::text(list, rows)?);
        let mut sink = pin!(self.client.copy_in(&statement).await.map_err(error)?);
        sink.send(text).await.map_err(error)?;
        sink.finish().await.map(drop).map_err(error)
    }

    /// Gives the name of a temporary table that holds just these rows.
    async fn stage(&mut self, list: List<'_>, rows: &[Row<'_>]) -> Result<String, Error> {
        let stage = format!("pg_temp.{STATE_TABLE}_stage_{}", list.table_index);
        let (columns, table) =
            (list.table.column_names().join(", "), self.sql.table(&list.table.name));
        let empty = match self.staged.insert(list.table_index) {
            true => format!("CREATE TABLE {stage} AS SELECT {columns} FROM {table} LIMIT 0"),
            false => format!("TRUNCATE {stage}"),
        };
        self.run(&[empty]).await?;
        self.copy(&stage, list, rows).await?;
        // Otherwise the planner may read the whole of a large table for a few rows.
        self.run(&[format!("ANALYZE {stage} (id)")]).await.map(|()| stage)
    }
}

/// The error's own words leave out their cause.
fn error(error: tokio_postgres::Error) -> Error {
    if error.code() == Some(&SqlState::LOCK_NOT_AVAILABLE) {
        return another_run().with_source(error);
    }
    let words = match (error.as_db_error(), std::error::Error::source(&error)) {
        (Some(said), _) => {
            [said.message()].into_iter().chain(said.detail()).collect::<Vec<_>>().join(": ")
        }
        (_, Some(cause)) => format!("{error}: {cause}"),
        _ => error.to_string(),
    };
    Error::new(ErrorKind::Io, format!("PostgreSQL: {words}")).with_source(error)
}

fn texts(row: &PostgresRow) -> Vec<Option<String>> {
    let text = |index| {
        row.try_get(index).or_else(|_| row.try_get::<_, i64>(index).map(|it| it.to_string())).ok()
    };
    (0..row.len()).map(text).collect()
}

impl Database for Postgres {
    fn sql(&self) -> &Sql {
        &self.sql
    }

    async fn begin(&mut self) -> Result<(), Error> {
        // Each statement must see what the run before has committed, whatever the database's default.
        let begin = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {}",
            LOCK_WAIT.as_millis()
        );
        self.run(&[begin]).await?;
        let key = format!("{STATE_TABLE} {}", self.schema);
        self.query("SELECT CAST(pg_advisory_xact_lock(hashtext($1)) AS text)", &[Some(&key)])
            .await?;
        self.run(&["SET LOCAL lock_timeout TO DEFAULT".to_owned()]).await
    }

    async fn run(&mut self, statements: &[String]) -> Result<(), Error> {
        self.client.batch_execute(&statements.join(";\n")).await.map_err(error)
    }

    async fn query(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> Result<Vec<Vec<Option<String>>>, Error> {
        let values: Vec<&(dyn ToSql + Sync)> = values.iter().map(|it| it as _).collect();
        Ok(self.client.query(statement, &values).await.map_err(error)?.iter().map(texts).collect())
    }

    async fn has_object(&mut self, name: &str) -> Result<bool, Error> {
        let statement = "SELECT 'yes' FROM pg_catalog.pg_class JOIN pg_catalog.pg_namespace AS space ON space.oid = relnamespace WHERE nspname = $1 AND relname = $2";
        let schema = self.schema.clone();
        Ok(!self.query(statement, &[Some(&schema), Some(name)]).await?.is_empty())
    }

    /// `IF NOT EXISTS` would need the right to make a schema even where it is there.
    async fn prepare_for_tables(&mut self) -> Result<(), Error> {
        let (statement, schema) =
            ("SELECT 'yes' FROM pg_catalog.pg_namespace WHERE nspname = $1", self.schema.clone());
        if self.query(statement, &[Some(&schema)]).await?.is_empty() {
            self.run(&[format!("CREATE SCHEMA {}", quoted(&schema))]).await?;
        }
        Ok(())
    }

    async fn append(&mut self, list: List<'_>, rows: &[Row<'_>]) -> Result<(), Error> {
        self.copy(&self.sql.table(&list.table.name), list, rows).await
    }

    async fn merge(
        &mut self,
        list: List<'_>,
        rows: &[Row<'_>],
        should_write: bool,
    ) -> Result<Vec<RowStatus>, Error> {
        let (stage, table) = (self.stage(list, rows).await?, self.sql.table(&list.table.name));
        let (names, key) = (list.table.column_names(), list.table.key().join(", "));
        let of = |alias: &str| {
            names.iter().map(|name| format!("{alias}.{name}")).collect::<Vec<_>>().join(", ")
        };
        let differs =
            |alias: &str| format!("ROW({}) IS DISTINCT FROM ROW({})", of("stored"), of(alias));
        let compare = format!(
            "SELECT staged.id, stored.id FROM {stage} AS staged LEFT JOIN {table} AS stored USING ({key}) WHERE {}",
            differs("staged")
        );
        let differing = self.query(&compare, &[]).await?.into_iter().filter_map(|mut ids| {
            let status = if ids.pop()?.is_some() { RowStatus::Different } else { RowStatus::New };
            Some((ids.pop()??, status))
        });
        let statuses: HashMap<String, RowStatus> = differing.collect();
        if should_write && !statuses.is_empty() {
            let names = names.join(", ");
            let update = format!(
                "UPDATE SET ({names}) = ROW({}) WHERE {}",
                of("excluded"),
                differs("excluded")
            );
            self.run(&[format!("INSERT INTO {table} AS stored ({names}) SELECT * FROM {stage} ON CONFLICT ({key}) DO {update}")]).await?;
        }
        Ok(rows
            .iter()
            .map(|(id, _)| statuses.get(&id.to_string()).copied().unwrap_or(RowStatus::Same))
            .collect())
    }

    async fn remove(&mut self, list: List<'_>, ids: &[RowId]) -> Result<(), Error> {
        let id_type = if list.table.columns[0].scalar == Scalar::Int8 { "bigint" } else { "text" };
        let statement = format!(
            "DELETE FROM {} AND id = ANY(CAST(CAST($1 AS text[]) AS {id_type}[]))",
            self.sql.rows_of(list)
        );
        let ids: Vec<String> = ids.iter().map(RowId::to_string).collect();
        self.client.execute(&statement, &[&ids]).await.map(drop).map_err(error)
    }
}
