//! A mirror in a schema of a PostgreSQL database.

mod connection;
mod literal;
mod rows;

use std::collections::BTreeSet;
use std::pin::pin;

use futures_util::SinkExt;
use subgrounds_core::internal::RowStatus;
use subgrounds_core::{Error, ErrorKind, Json};
use tokio::task::JoinSet;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Row as PostgresRow};

pub use connection::is_connection_keyword;
pub(crate) use rows::as_one_statement;

use crate::database::{Database, LOCK_WAIT, ListWrites, Row, Transaction, another_run};
use crate::layout::{INDEX_PREFIX, List, STATE_TABLE, Sql, quoted};

/// A PostgreSQL connection. It keeps no session state between transactions, so it works behind a
/// connection pooler.
pub(crate) struct Postgres {
    client: Client,
    schema: String,
    sql: Sql,
    is_in_transaction: bool,
    is_state_table_upgraded: bool,
    /// The task that drives the connection. Dropping it closes the connection.
    _connection: JoinSet<()>,
}

impl Postgres {
    pub(crate) async fn connect(url: &str, schema: &str) -> Result<Self, Error> {
        if schema.is_empty() || schema.len() > 63 || schema.contains('\0') {
            return Err(Error::new(
                ErrorKind::Config,
                "the name of a PostgreSQL schema must have 1 to 63 bytes",
            ));
        }
        let (client, connection) = connection::connect(url).await?;
        Ok(Self {
            client,
            schema: schema.to_owned(),
            sql: Sql::postgres(schema),
            is_in_transaction: false,
            is_state_table_upgraded: false,
            _connection: connection,
        })
    }

    pub(crate) async fn is_usable(&self) -> bool {
        let ping = tokio::time::timeout(LOCK_WAIT, self.client.batch_execute("SELECT"));
        ping.await.is_ok_and(|it| it.is_ok())
    }
}

/// Converts a driver error, and appends the cause, which the driver's own message omits.
fn error(error: tokio_postgres::Error) -> Error {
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

    async fn begin(&mut self, transaction: Transaction) -> Result<(), Error> {
        self.is_in_transaction = true;
        if transaction == Transaction::Read {
            return self.run(&["BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned()]).await;
        }
        // Each statement must see what the previous run committed, whatever the database's default
        // isolation level.
        let begin = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {}; SET CONSTRAINTS ALL DEFERRED",
            LOCK_WAIT.as_millis()
        );
        self.run(&[begin]).await?;
        let key = format!("{STATE_TABLE} {}", self.schema);
        let lock = "SELECT CAST(pg_advisory_xact_lock(hashtext($1)) AS text)";
        match self.client.query_typed(lock, &[(&key, Type::TEXT)]).await {
            Err(it) if it.code() == Some(&SqlState::LOCK_NOT_AVAILABLE) => {
                Err(another_run().with_source(it))
            }
            outcome => outcome.map(drop).map_err(error),
        }
    }

    async fn commit(&mut self) -> Result<(), Error> {
        self.is_in_transaction = false;
        self.run(&["COMMIT".to_owned()]).await
    }

    async fn roll_back(&mut self) -> Result<(), Error> {
        match std::mem::take(&mut self.is_in_transaction) {
            true => self.run(&["ROLLBACK".to_owned()]).await,
            false => Ok(()),
        }
    }

    async fn run(&mut self, statements: &[String]) -> Result<(), Error> {
        self.client.batch_execute(&statements.join(";\n")).await.map_err(error)
    }

    /// Passes the parameter types explicitly, so the query takes one round trip and needs no named
    /// prepared statement.
    async fn query(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> Result<Vec<Vec<Option<String>>>, Error> {
        let values: Vec<(&(dyn ToSql + Sync), Type)> =
            values.iter().map(|it| (it as _, Type::TEXT)).collect();
        Ok(self
            .client
            .query_typed(statement, &values)
            .await
            .map_err(error)?
            .iter()
            .map(texts)
            .collect())
    }

    async fn object_names(&mut self) -> Result<Vec<String>, Error> {
        let statement = "SELECT CAST(relname AS text) FROM pg_catalog.pg_class
            JOIN pg_catalog.pg_namespace AS space ON space.oid = relnamespace WHERE nspname = $1";
        let schema = self.schema.clone();
        self.query_column(statement, &[Some(&schema)]).await
    }

    async fn columns_of(&mut self, table: &str) -> Result<Vec<String>, Error> {
        let statement = "SELECT CAST(attname AS text) FROM pg_catalog.pg_attribute
            WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped";
        let table = self.sql.table(table);
        self.query_column(statement, &[Some(&table)]).await
    }

    async fn own_indexes(&mut self) -> Result<Vec<Vec<Option<String>>>, Error> {
        let statement =
            "SELECT CAST(own.relname AS text), CAST(indexed.relname AS text), CAST(attname AS text)
            FROM pg_catalog.pg_index JOIN pg_catalog.pg_class AS own ON own.oid = indexrelid
            JOIN pg_catalog.pg_class AS indexed ON indexed.oid = indrelid
            JOIN pg_catalog.pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
            JOIN pg_catalog.pg_namespace AS space ON space.oid = own.relnamespace
            WHERE nspname = $1 AND strpos(own.relname, $2) = 1";
        let schema = self.schema.clone();
        self.query(statement, &[Some(&schema), Some(INDEX_PREFIX)]).await
    }

    /// Creates the schema if it is missing. `CREATE SCHEMA IF NOT EXISTS` would need the privilege
    /// to create schemas even when the schema exists.
    async fn prepare_for_tables(&mut self) -> Result<(), Error> {
        let (statement, schema) =
            ("SELECT 'yes' FROM pg_catalog.pg_namespace WHERE nspname = $1", self.schema.clone());
        if self.query(statement, &[Some(&schema)]).await?.is_empty() {
            self.run(&[format!("CREATE SCHEMA {}", quoted(&schema))]).await?;
        }
        Ok(())
    }

    /// Adds the primary key that logical replication needs. Only the table's owner can do this.
    async fn upgrade_state_table(&mut self) -> Result<(), Error> {
        if self.is_state_table_upgraded {
            return Ok(());
        }
        let table = self.sql.table(STATE_TABLE);
        let lacks_key = "SELECT 'yes' FROM pg_catalog.pg_class
            WHERE oid = to_regclass($1) AND pg_has_role(relowner, 'USAGE')
            AND NOT EXISTS (SELECT FROM pg_catalog.pg_index WHERE indrelid = to_regclass($1) AND indisprimary)";
        if self.query(lacks_key, &[Some(&table)]).await?.is_empty() {
            self.is_state_table_upgraded = true;
            return Ok(());
        }
        self.begin(Transaction::Write).await?;
        let add = format!(
            "LOCK TABLE {table} NOWAIT; ALTER TABLE {table} ADD PRIMARY KEY (format_version)"
        );
        match self.run(&[add]).await {
            Ok(()) => self.commit().await,
            // A reader holds a lock on the table. The next update tries again.
            Err(_) => self.roll_back().await,
        }
    }

    async fn append(&mut self, list: &List, rows: Vec<Json>) -> Result<BTreeSet<String>, Error> {
        let (table, names) = (self.sql.table(list.table.stored_name()), list.table.column_names());
        let (text, dangling) = literal::copy_text(list, &rows)?;
        let statement = format!("COPY {table} ({}) FROM STDIN", names.join(", "));
        let mut sink = pin!(self.client.copy_in(&statement).await.map_err(error)?);
        sink.send(bytes::Bytes::from(text)).await.map_err(error)?;
        sink.finish().await.map(|_| dangling).map_err(error)
    }

    async fn compare(&mut self, list: &List, rows: Vec<Row>) -> Result<Vec<RowStatus>, Error> {
        let (statement, values) =
            (rows::compare(&self.sql, list), literal::json_rows(list, &rows)?);
        let mut statuses = vec![RowStatus::Same; rows.len()];
        for row in self.query(&statement, &[Some(&values)]).await? {
            if let [Some(number), stored_id] = &row[..]
                && let Ok(number @ 1..) = number.parse::<usize>()
                && let Some(status) = statuses.get_mut(number - 1)
            {
                *status = if stored_id.is_some() { RowStatus::Different } else { RowStatus::New };
            }
        }
        Ok(statuses)
    }

    async fn apply(&mut self, writes: Vec<ListWrites>) -> Result<(), Error> {
        let (statements, values) = rows::apply(&self.sql, writes)?;
        if statements.is_empty() {
            return Ok(());
        }
        let values: Vec<Option<&str>> = values.iter().map(|it| Some(it.as_str())).collect();
        self.query(&as_one_statement(statements), &values).await.map(drop)
    }

    async fn needs_update_at_once(&mut self) -> Result<bool, Error> {
        let statement = "SELECT 'yes' FROM pg_catalog.pg_constraint
            JOIN pg_catalog.pg_namespace AS space ON space.oid = connamespace
            WHERE nspname = $1 AND contype = 'f' AND NOT (condeferrable AND confdeltype = 'a') LIMIT 1";
        let schema = self.schema.clone();
        Ok(!self.query(statement, &[Some(&schema)]).await?.is_empty())
    }
}
