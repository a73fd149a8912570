//! The operations that a mirror needs from SQLite and PostgreSQL.

use std::collections::BTreeSet;
use std::time::Duration;

use subgrounds_core::internal::{RowId, RowStatus};
use subgrounds_core::{Error, ErrorKind, Json};

use crate::layout::{List, Sql};

/// A row's id, and the row as the server returned it.
pub(crate) type Row = (RowId, Json);

/// How long to wait for a lock that another run, or any other session, holds.
pub(crate) const LOCK_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transaction {
    /// A read-only transaction that sees one consistent state and blocks no other session.
    Read,
    /// Prevents other runs from writing to the same target at the same time.
    Write,
    /// Like `Write`, but may also drop and create tables. A drop must not cascade to the user's
    /// rows.
    Restructure,
}

/// The writes that an update makes to one list.
pub(crate) struct ListWrites {
    pub(crate) list: List,
    pub(crate) inserts: Vec<Row>,
    pub(crate) updates: Vec<Row>,
    pub(crate) deletions: Vec<RowId>,
}

/// A future that any Tokio task can await.
pub(crate) trait Reply<T>: Future<Output = Result<T, Error>> + Send {}

impl<T, F: Future<Output = Result<T, Error>> + Send> Reply<T> for F {}

pub(crate) trait Database: Send + Sized {
    fn sql(&self) -> &Sql;

    fn begin(&mut self, transaction: Transaction) -> impl Reply<()>;

    fn commit(&mut self) -> impl Reply<()>;

    /// Starts to move committed rows from the database's log to its main file, while a load goes
    /// on. A database server does that by itself.
    fn flush_in_background(&mut self) {}

    /// Rolls back the open transaction, if there is one.
    fn roll_back(&mut self) -> impl Reply<()>;

    /// Runs statements that have no parameters and return no rows.
    fn run(&mut self, statements: &[String]) -> impl Reply<()>;

    /// Runs a statement with `values` bound as text to `$1`, `$2` and so on, which must appear in
    /// that order. Returns the rows as text.
    fn query(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> impl Reply<Vec<Vec<Option<String>>>>;

    /// Runs a query that selects one column, and returns the values that are not null.
    fn query_column(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> impl Reply<Vec<String>> {
        async { Ok(self.query(statement, values).await?.into_iter().flatten().flatten().collect()) }
    }

    /// Returns the names of all tables, views and indexes.
    fn object_names(&mut self) -> impl Reply<Vec<String>>;

    /// Returns the column names of a table or view, or an empty list if it does not exist.
    fn columns_of(&mut self, table: &str) -> impl Reply<Vec<String>>;

    /// Returns the name, table and column of each index that the mirror has created on a reference.
    fn own_indexes(&mut self) -> impl Reply<Vec<Vec<Option<String>>>>;

    /// Does any setup that is needed before the first table is created.
    fn prepare_for_tables(&mut self) -> impl Reply<()>;

    /// Tunes the connection for building indexes on the rows that have been loaded.
    fn prepare_for_indexes(&mut self) -> impl Reply<()> {
        async { Ok(()) }
    }

    /// Upgrades a state table that an earlier release created, unless that would mean waiting for a
    /// reader.
    fn upgrade_state_table(&mut self) -> impl Reply<()>;

    /// Inserts rows that are not yet in the table. Returns the required reference fields that are
    /// null in any of the rows.
    fn append(&mut self, list: &List, rows: Vec<Json>) -> impl Reply<BTreeSet<String>>;

    /// Compares each row with the stored row that has the same id.
    fn compare(&mut self, list: &List, rows: Vec<Row>) -> impl Reply<Vec<RowStatus>>;

    /// Applies the writes so that a foreign key between the tables is checked only against the
    /// final result.
    fn apply(&mut self, writes: Vec<ListWrites>) -> impl Reply<()>;

    /// Whether the user has added a foreign key that would break if an update were applied in
    /// several parts.
    fn needs_update_at_once(&mut self) -> impl Reply<bool>;
}

pub(crate) fn failed(
    database: &str,
    cause: impl std::error::Error + Send + Sync + 'static,
) -> Error {
    Error::new(ErrorKind::Io, format!("{database}: {cause}")).with_source(cause)
}

pub(crate) fn another_run() -> Error {
    Error::new(ErrorKind::Io, "another run is writing to the same database")
        .with_advice("Wait for that run to finish")
}

/// The error for a job whose plan is out of date, because another run has committed since.
pub(crate) fn write_conflict() -> Error {
    Error::new(ErrorKind::Io, "another run has written to the same database meanwhile")
        .with_advice("Run only one sync at a time")
}

/// Formats ids as the JSON array of strings that [`Sql::id_set`] reads.
pub(crate) fn id_array<'a>(ids: impl IntoIterator<Item = &'a RowId>) -> String {
    serde_json::Value::from_iter(ids.into_iter().map(RowId::to_string)).to_string()
}
