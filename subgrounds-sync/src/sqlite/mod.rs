//! A mirror in a file of SQLite's.

mod scratch;

use std::path::Path;

use rusqlite::types::{ToSqlOutput, Value, ValueRef};
use rusqlite::{Connection, ErrorCode, OpenFlags, Statement, params_from_iter};
use subgrounds_core::Error;
use subgrounds_core::internal::{RowId, RowStatus};

pub use scratch::ScratchFile;

use crate::database::{Database, LOCK_WAIT, Row, another_run, failed};
use crate::layout::{Cell, List, Scalar, Sql};

/// A crash may lose the last commits, but never half of one. Indexes are sorted on two more threads,
/// and the log is copied into the file when it holds 16 MB.
const SETTINGS: &str = "PRAGMA synchronous = NORMAL; PRAGMA cache_size = -2000; PRAGMA threads = 2;
    PRAGMA wal_autocheckpoint = 2000";
/// A statement of many rows keeps its position in the table and its index between them.
const VALUES_PER_INSERT: usize = 300;

pub(crate) struct Sqlite {
    connection: Connection,
    name: String,
    sql: Sql,
}

impl Sqlite {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(|it| failed(&name, it))?;
        let open = || {
            // A path is never a URI, nor the name of a database in memory.
            let flags = OpenFlags::default() - OpenFlags::SQLITE_OPEN_URI;
            let connection = Connection::open_with_flags(Path::new(".").join(path), flags)?;
            connection.busy_timeout(LOCK_WAIT)?;
            // Only a new file heeds it. Larger pages make a load write less often, but each thread
            // that sorts an index holds 250 of them.
            connection.pragma_update(None, "page_size", 8192)?;
            // With a write-ahead log, readers see the last commit and never wait for a run.
            connection.pragma_update(None, "journal_mode", "WAL")?;
            connection.execute_batch(SETTINGS).map(|()| connection)
        };
        Ok(Self { connection: open().map_err(|it| error(&name, it))?, name, sql: Sql::sqlite() })
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        work(&self.connection).map_err(|it| error(&self.name, it))
    }

    /// The statement that adds so many rows.
    fn insert(&self, list: List<'_>, rows: usize) -> String {
        let names = list.table.column_names();
        let row = format!("({})", vec!["?"; names.len()].join(", "));
        let values = vec![row; rows].join(", ");
        // An error rolls the whole transaction back, so a statement needs no journal of its own.
        format!(
            "INSERT OR FAIL INTO {} ({}) VALUES {values}",
            self.sql.table(&list.table.name),
            names.join(", ")
        )
    }
}

fn error(name: &str, error: rusqlite::Error) -> Error {
    if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) {
        another_run().with_source(error)
    } else {
        failed(name, error)
    }
}

/// Binds a row to the parameters after the first `offset`, in the order of its table's columns.
fn bind(
    statement: &mut Statement<'_>,
    offset: usize,
    list: List<'_>,
    cells: &[Cell<'_>],
) -> rusqlite::Result<()> {
    for (index, (cell, column)) in cells.iter().zip(&list.table.columns).enumerate() {
        let value = match cell {
            Cell::Null => ToSqlOutput::Borrowed(ValueRef::Null),
            Cell::Boolean(flag) => (*flag).into(),
            Cell::Integer(number) => (*number).into(),
            Cell::Text(text) => (&**text).into(),
            Cell::List(_) => json(cell, column.scalar).to_string().into(),
        };
        statement.raw_bind_parameter(offset + index + 1, value)?;
    }
    list.interval.map_or(Ok(()), |it| statement.raw_bind_parameter(offset + cells.len() + 1, it))
}

/// As the server writes it, so that no reader of JSON loses a digit.
fn json(cell: &Cell<'_>, scalar: Scalar) -> serde_json::Value {
    match cell {
        Cell::Null => serde_json::Value::Null,
        Cell::Boolean(flag) => (*flag).into(),
        Cell::Integer(number) if scalar == Scalar::Int => (*number).into(),
        Cell::Integer(number) => number.to_string().into(),
        Cell::Text(text) => (&**text).into(),
        Cell::List(items) => items.iter().map(|it| json(it, scalar)).collect(),
    }
}

impl Database for Sqlite {
    fn sql(&self) -> &Sql {
        &self.sql
    }

    async fn begin(&mut self) -> Result<(), Error> {
        self.with(|it| it.execute_batch("BEGIN IMMEDIATE"))
    }

    async fn run(&mut self, statements: &[String]) -> Result<(), Error> {
        self.with(|connection| statements.iter().try_for_each(|it| connection.execute_batch(it)))
    }

    async fn query(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> Result<Vec<Vec<Option<String>>>, Error> {
        self.with(|connection| {
            let mut statement = connection.prepare_cached(statement)?;
            let columns = statement.column_count();
            let text = |row: &rusqlite::Row<'_>, index| match row.get(index)? {
                Value::Integer(number) => Ok(Some(number.to_string())),
                Value::Text(text) => Ok(Some(text)),
                _ => Ok(None),
            };
            statement
                .query_map(params_from_iter(values), |row| {
                    (0..columns).map(|it| text(row, it)).collect()
                })?
                .collect()
        })
    }

    async fn has_object(&mut self, name: &str) -> Result<bool, Error> {
        let statement = "SELECT name FROM sqlite_master WHERE name = $1 COLLATE NOCASE";
        Ok(!self.query(statement, &[Some(name)]).await?.is_empty())
    }

    async fn prepare_for_tables(&mut self) -> Result<(), Error> {
        Ok(())
    }

    async fn append(&mut self, list: List<'_>, rows: &[Row<'_>]) -> Result<(), Error> {
        self.with(|connection| {
            let width = list.table.column_names().len();
            let at_once = (VALUES_PER_INSERT / width).max(1);
            let (batches, rest) = rows.split_at(rows.len() - rows.len() % at_once);
            for (rows, at_once) in [(batches, at_once), (rest, 1)] {
                let mut insert = connection.prepare_cached(&self.insert(list, at_once))?;
                for batch in rows.chunks(at_once) {
                    for (index, (_, cells)) in batch.iter().enumerate() {
                        bind(&mut insert, index * width, list, cells)?;
                    }
                    insert.raw_execute()?;
                }
            }
            Ok(())
        })
    }

    async fn merge(
        &mut self,
        list: List<'_>,
        rows: &[Row<'_>],
        should_write: bool,
    ) -> Result<Vec<RowStatus>, Error> {
        let names = list.table.column_names();
        let is_same = names.iter().zip(1..).map(|(name, number)| format!("{name} IS ?{number}"));
        let compare = format!(
            "SELECT {} FROM {} AND id = ?1",
            is_same.collect::<Vec<_>>().join(" AND "),
            self.sql.rows_of(list)
        );
        let values = names
            .iter()
            .map(|name| format!("{name} = excluded.{name}"))
            .collect::<Vec<_>>()
            .join(", ");
        let upsert = format!(
            "{} ON CONFLICT ({}) DO UPDATE SET {values}",
            self.insert(list, 1),
            list.table.key().join(", ")
        );
        self.with(|connection| {
            let (mut compare, mut upsert) =
                (connection.prepare_cached(&compare)?, connection.prepare_cached(&upsert)?);
            let merge = |(_, cells): &Row<'_>| {
                bind(&mut compare, 0, list, cells)?;
                let is_same = compare.raw_query().next()?.map(|row| row.get(0)).transpose()?;
                if should_write && is_same != Some(true) {
                    bind(&mut upsert, 0, list, cells).and_then(|()| upsert.raw_execute())?;
                }
                Ok(match is_same {
                    None => RowStatus::New,
                    Some(true) => RowStatus::Same,
                    Some(false) => RowStatus::Different,
                })
            };
            rows.iter().map(merge).collect()
        })
    }

    async fn remove(&mut self, list: List<'_>, ids: &[RowId]) -> Result<(), Error> {
        self.with(|connection| {
            // The column's affinity turns the text of an `Int8` into its number.
            let mut delete = connection
                .prepare_cached(&format!("DELETE FROM {} AND id = ?", self.sql.rows_of(list)))?;
            ids.iter().try_for_each(|id| delete.execute([id.to_string()]).map(drop))
        })
    }
}
