//! What a mirror needs of SQLite and of PostgreSQL.

use std::collections::BTreeSet;
use std::time::Duration;

use subgrounds_core::internal::{RowId, RowStatus};
use subgrounds_core::{Error, ErrorKind, Json};

use crate::layout::{List, Sql};

/// A row as the server gave it, with its id.
pub(crate) type Row = (RowId, Json);

/// How long to wait for a lock that another run, or any other session, holds.
pub(crate) const LOCK_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transaction {
    /// It reads one snapshot, and keeps nobody waiting.
    Read,
    /// No other run on the same target can write at the same time.
    Write,
    /// The same, and it may drop and make tables, which must not cascade to the user's rows.
    Restructure,
}

/// What an update does to one list.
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

    /// It does nothing if no transaction is open.
    fn roll_back(&mut self) -> impl Reply<()>;

    /// Runs statements that take no values and give no rows.
    fn run(&mut self, statements: &[String]) -> impl Reply<()>;

    /// Runs a statement that takes text as `$1`, `$2` and so on, in that order, and gives its rows as text.
    fn query(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> impl Reply<Vec<Vec<Option<String>>>>;

    /// The values of a query of one column.
    fn query_column(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> impl Reply<Vec<String>> {
        async { Ok(self.query(statement, values).await?.into_iter().flatten().flatten().collect()) }
    }

    /// The names of all tables, views and indexes.
    fn object_names(&mut self) -> impl Reply<Vec<String>>;

    /// The names of a table's or a view's columns. There are none if it does not exist.
    fn columns_of(&mut self, table: &str) -> impl Reply<Vec<String>>;

    /// The name, the table and the column of each index that the mirror has made on a reference.
    fn own_indexes(&mut self) -> impl Reply<Vec<Vec<Option<String>>>>;

    /// Gets ready for the first table.
    fn prepare_for_tables(&mut self) -> impl Reply<()>;

    /// Brings the state table of an earlier release up to date, if that can be done without waiting.
    fn upgrade_state_table(&mut self) -> impl Reply<()>;

    /// Adds rows, none of which the table has. Gives the required references that are null in any.
    fn append(&mut self, list: &List, rows: Vec<Json>) -> impl Reply<BTreeSet<String>>;

    /// Compares rows with the table's.
    fn compare(&mut self, list: &List, rows: Vec<Row>) -> impl Reply<Vec<RowStatus>>;

    /// Makes these writes in such a way that a foreign key between the tables sees only the result.
    fn apply(&mut self, writes: Vec<ListWrites>) -> impl Reply<()>;

    /// Whether a user's foreign key would refuse an update that is applied in several parts.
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

/// These ids as a JSON array of strings, which [`Sql::id_set`] reads.
pub(crate) fn id_array<'a>(ids: impl IntoIterator<Item = &'a RowId>) -> String {
    serde_json::Value::from_iter(ids.into_iter().map(RowId::to_string)).to_string()
}
