//! What a mirror needs of SQLite and of PostgreSQL.

use subgrounds_core::internal::{RowId, RowStatus};
use subgrounds_core::{Error, ErrorKind};

use crate::layout::{Cell, List, Sql};

/// A row's id, and its cells.
pub(crate) type Row<'a> = (&'a RowId, Vec<Cell<'a>>);

/// How long to wait for another run to finish its transaction.
pub(crate) const LOCK_WAIT: std::time::Duration = std::time::Duration::from_secs(10);

pub(crate) trait Database: Send + Sized {
    fn sql(&self) -> &Sql;

    /// Starts a transaction, which no other run on the same target can have at the same time.
    fn begin(&mut self) -> impl Future<Output = Result<(), Error>> + Send;

    /// Runs statements that take no values and give no rows.
    fn run(&mut self, statements: &[String]) -> impl Future<Output = Result<(), Error>> + Send;

    /// Runs a statement that takes text as `$1`, `$2` and so on, in that order, and gives its rows as text.
    fn query(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> impl Future<Output = Result<Vec<Vec<Option<String>>>, Error>> + Send;

    /// Whether there is a table, a view or an index of this name.
    fn has_object(&mut self, name: &str) -> impl Future<Output = Result<bool, Error>> + Send;

    /// Gets ready for the first table.
    fn prepare_for_tables(&mut self) -> impl Future<Output = Result<(), Error>> + Send;

    /// Adds rows, none of which the table has.
    fn append(
        &mut self,
        list: List<'_>,
        rows: &[Row<'_>],
    ) -> impl Future<Output = Result<(), Error>> + Send;

    /// Compares rows with the table's, and with `should_write` makes the table's the same.
    fn merge(
        &mut self,
        list: List<'_>,
        rows: &[Row<'_>],
        should_write: bool,
    ) -> impl Future<Output = Result<Vec<RowStatus>, Error>> + Send;

    fn remove(
        &mut self,
        list: List<'_>,
        ids: &[RowId],
    ) -> impl Future<Output = Result<(), Error>> + Send;
}

pub(crate) fn failed(
    database: &str,
    cause: impl std::error::Error + Send + Sync + 'static,
) -> Error {
    Error::new(ErrorKind::Io, format!("{database}: {cause}")).with_source(cause)
}

pub(crate) fn another_run() -> Error {
    Error::new(ErrorKind::Io, "another run is writing to the same database")
        .with_advice("Let that one finish")
}
