//! Writes rows from the server into the store, and keeps track of which rows are dirty.

use std::collections::HashMap;

use super::Replicator;
use crate::client::read::BlockReader;
use crate::replication::{LoadedRows, RowId, RowStatus, Store};
use crate::{Error, Json, JsonRef};

impl<S: Store> Replicator<'_, S> {
    /// Adds the references that are read separately to a list's rows, and pairs each row with its
    /// id.
    pub(super) async fn complete_rows(
        &mut self,
        reader: &BlockReader,
        list: usize,
        rows: Vec<Json>,
    ) -> Result<Vec<(RowId, Json)>, Error> {
        let rows = self.attach_references(reader, list, rows).await?;
        LoadedRows { rows, list: &self.lists.lists[list] }.with_ids()
    }

    /// Reads a list's detached references, which need a separate request, and adds them to its
    /// rows.
    pub(super) async fn attach_references(
        &mut self,
        reader: &BlockReader,
        list: usize,
        mut rows: Vec<Json>,
    ) -> Result<Vec<Json>, Error> {
        let list = &self.lists.lists[list];
        if !list.detached.is_empty() && !rows.is_empty() {
            let ids = list.ids_of(&rows)?;
            let fields = list.detached.iter().map(|it| list.attached(it, &ids)).collect();
            for (reference, found) in
                list.detached.iter().zip(reader.read_all(&self.lists.schema, fields).await?)
            {
                let found: HashMap<RowId, Json> =
                    list.ids_of(&found)?.into_iter().zip(found).collect();
                for (id, row) in ids.iter().zip(&mut rows) {
                    let value = found.get(id).and_then(|it| it.view().get(reference.key()));
                    *row = row.with_member(reference.key(), value.unwrap_or(JsonRef::NULL));
                }
            }
        }
        *self.progress.rows.get_or_insert(0) += rows.len() as u64;
        Ok(rows)
    }

    /// Writes rows that were read at a block that a reorg may still orphan, and records which of
    /// them are now dirty.
    pub(super) async fn put(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> Result<Vec<RowStatus>, Error> {
        let statuses = self.store.put(list, rows).await?;
        let (has_dirty_rows, state) =
            (self.has_dirty_rows(list), &mut self.replica.state.position.lists[list]);
        for ((id, _), status) in rows.iter().zip(&statuses) {
            let is_dirty = *status == RowStatus::Different || state.removed.contains(id);
            let is_first_write = *status == RowStatus::New
                || (has_dirty_rows && is_dirty && !state.rewritten.contains(id));
            state.recent_rows =
                state.recent_rows.map(|it| it.saturating_add(is_first_write.into()));
            if has_dirty_rows && is_dirty {
                state.mark_rewritten(id.clone());
                self.replica.history.lists[list].on_rewrite(id);
            }
        }
        Ok(statuses)
    }

    /// Removes rows that are missing at a block that a reorg may still orphan, and records them as
    /// dirty if the list tracks dirty rows.
    pub(super) async fn remove(&mut self, list: usize, ids: Vec<RowId>) -> Result<(), Error> {
        self.store.remove(list, &ids).await?;
        self.replica.history.lists[list].on_deletions(ids.len() as u64);
        let (has_dirty_rows, state) =
            (self.has_dirty_rows(list), &mut self.replica.state.position.lists[list]);
        state.recent_rows = state.recent_rows.map(|it| it.saturating_sub(ids.len() as u64));
        match has_dirty_rows {
            true => ids.into_iter().for_each(|id| state.mark_removed(id)),
            false => ids.iter().for_each(|id| state.mark_clean(id)),
        }
        Ok(())
    }

    /// Whether dirty rows are tracked for this list. They are not for an immutable list, whose rows
    /// are never rewritten, or for a list that is read in full.
    pub(super) fn has_dirty_rows(&self, list: usize) -> bool {
        let position = &self.replica.state.position;
        position.finalized.is_some()
            && position.lists[list].unchanged_since().is_some()
            && !self.lists.lists[list].is_immutable
    }
}
