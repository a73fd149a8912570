//! Where a replica's rows are kept.

use super::id::RowId;
use super::list::TrackedList;
use super::references::ForeignKey;
use super::state::ReplicaState;
use crate::{Error, Json};

/// How a row from the server compares with the store's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowStatus {
    /// The store has no row of its id.
    New,
    /// The store has it as it is.
    Same,
    /// The store has it with other values.
    Different,
}

/// Rows that may have changed with no write of their own, because an entity that they refer to has
/// come or gone.
#[derive(Debug)]
pub enum StaleRows {
    /// These rows of the list that has the key.
    WithIds(ForeignKey, Vec<RowId>),
    /// The rows in which the key refers to one of these.
    ReferringTo(ForeignKey, Vec<RowId>),
}

/// Rows of a load. Their ids are read only if the store asks, which a mirror does not.
#[derive(Debug)]
pub struct LoadedRows<'a> {
    /// In the order of their ids.
    pub rows: Vec<Json>,
    pub(crate) list: &'a TrackedList,
}

impl LoadedRows<'_> {
    pub(crate) fn with_ids(self) -> Result<Vec<(RowId, Json)>, Error> {
        Ok(self.list.ids_of(&self.rows)?.into_iter().zip(self.rows).collect())
    }
}

/// The rows of a replica. Lists go by their index.
///
/// The store's owner makes the writes of one update take effect together, or not at all.
pub trait Store: Send {
    /// The first `limit` ids of a list that follow `after`, in the order of [`RowId`].
    fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> impl Future<Output = Result<Vec<RowId>, Error>> + Send;

    /// Compares rows, and writes nothing.
    fn compare(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> impl Future<Output = Result<Vec<RowStatus>, Error>> + Send;

    /// Writes rows, and says how each compared.
    fn put(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> impl Future<Output = Result<Vec<RowStatus>, Error>> + Send;

    /// Drops rows that it has.
    fn remove(
        &mut self,
        list: usize,
        ids: &[RowId],
    ) -> impl Future<Output = Result<(), Error>> + Send;

    /// Writes rows of the first load, none of which it has yet. It may commit what it has so far,
    /// together with this state, so that an interrupted load can resume.
    fn append(
        &mut self,
        list: usize,
        rows: LoadedRows<'_>,
        _state: &ReplicaState,
    ) -> impl Future<Output = Result<(), Error>> + Send {
        async move { self.put(list, &rows.with_ids()?).await.map(drop) }
    }

    /// The rows to read again at the end of a poll. Only a store with foreign keys has any.
    ///
    /// With `has_gaps` the rows were read at several blocks or on two forks, so the store has not
    /// seen every entity come and go. The caller then adds the ids that were written meanwhile to
    /// each [`StaleRows::ReferringTo`].
    fn stale_rows(
        &mut self,
        _has_gaps: bool,
    ) -> impl Future<Output = Result<Vec<StaleRows>, Error>> + Send {
        async { Ok(Vec::new()) }
    }
}
