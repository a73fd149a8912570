//! Where a replica's rows are kept.

use super::id::RowId;
use super::list::TrackedList;
use super::references::ForeignKey;
use super::state::ReplicaState;
use crate::{Error, Json};

/// How a row from the server compares with the stored row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowStatus {
    /// The store has no row with this id.
    New,
    /// The store has an identical row.
    Same,
    /// The store has a row with this id, but with different values.
    Different,
}

/// Rows that may have changed without being written, because an entity that they refer to was
/// created or deleted.
#[derive(Debug)]
pub enum StaleRows {
    /// The rows with these ids, in the list that has the foreign key.
    WithIds(ForeignKey, Vec<RowId>),
    /// The rows in which the foreign key refers to one of these ids.
    ReferringTo(ForeignKey, Vec<RowId>),
}

/// Rows from a load pass. Their ids are parsed only if the store asks for them, which a mirror does
/// not.
#[derive(Debug)]
pub struct LoadedRows<'a> {
    /// The rows, in id order.
    pub rows: Vec<Json>,
    pub(crate) list: &'a TrackedList,
}

impl LoadedRows<'_> {
    pub(crate) fn with_ids(self) -> Result<Vec<(RowId, Json)>, Error> {
        Ok(self.list.ids_of(&self.rows)?.into_iter().zip(self.rows).collect())
    }
}

/// Storage for the rows of a replica. Each list is identified by its index.
///
/// The store's owner must make the writes of one update take effect together, or not at all.
pub trait Store: Send {
    /// Returns the first `limit` ids of a list that follow `after`, in the order of [`RowId`].
    fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> impl Future<Output = Result<Vec<RowId>, Error>> + Send;

    /// Returns a list's ids at the positions `step`, `2 * step` and so on, counting from 1.
    ///
    /// This is a shortcut for a store that can skip ids without reading them. It may stop early or
    /// return nothing, and the caller then reads the remaining [`ids`](Self::ids).
    fn every_nth_id(
        &mut self,
        _list: usize,
        _step: usize,
    ) -> impl Future<Output = Result<Vec<RowId>, Error>> + Send {
        async { Ok(Vec::new()) }
    }

    /// Compares rows with the stored rows, without writing anything.
    fn compare(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> impl Future<Output = Result<Vec<RowStatus>, Error>> + Send;

    /// Writes rows, and returns how each compared with the previously stored row.
    fn put(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> impl Future<Output = Result<Vec<RowStatus>, Error>> + Send;

    /// Removes the rows with these ids, all of which are in the store.
    fn remove(
        &mut self,
        list: usize,
        ids: &[RowId],
    ) -> impl Future<Output = Result<(), Error>> + Send;

    /// Writes rows of the first load, none of which are in the store yet. The store may commit its
    /// rows so far, together with the given state, so that an interrupted load can resume.
    fn append(
        &mut self,
        list: usize,
        rows: LoadedRows<'_>,
        _state: &ReplicaState,
    ) -> impl Future<Output = Result<(), Error>> + Send {
        async move { self.put(list, &rows.with_ids()?).await.map(drop) }
    }

    /// Returns the rows to read again at the end of a poll. Only a store with foreign keys has any.
    ///
    /// If `has_gaps` is true, the rows were read at several blocks or on two forks, so the store
    /// may have missed the creation or deletion of some entities. The caller then adds the ids that
    /// were written in the meantime to each [`StaleRows::ReferringTo`].
    fn stale_rows(
        &mut self,
        _has_gaps: bool,
    ) -> impl Future<Output = Result<Vec<StaleRows>, Error>> + Send {
        async { Ok(Vec::new()) }
    }
}
