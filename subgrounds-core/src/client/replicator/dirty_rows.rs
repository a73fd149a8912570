//! Finds the dirty rows of a list that was read in full: the rows that differ from those at a final
//! block. Later polls can then read only the list's changes since that block.

use std::collections::BTreeSet;

use super::Replicator;
use super::id_comparison::{IdComparison, IdSource, take_batch};
use crate::Error;
use crate::client::read::BlockReader;
use crate::replication::{
    Dependencies, ListState, Outcome, RowId, Store, Tracking, UnchangedSince,
};

impl<S: Store> Replicator<'_, S> {
    pub(super) async fn find_dirty_rows(&mut self, block: u64) -> Outcome {
        let Err(error) = self.try_find_dirty_rows(block).await else {
            return Outcome::FoundDirtyRows;
        };
        match self.outcome_of(error, block) {
            // The poll's own block has been pruned too.
            Outcome::Pruned(it) if it.earliest > self.replica.state.position.block => {
                Outcome::Failed(it.error)
            }
            outcome => outcome,
        }
    }

    async fn try_find_dirty_rows(&mut self, block: u64) -> Result<(), Error> {
        let Some(poll) = &self.last_poll else { return Ok(()) };
        let (reader, mut candidates) = (poll.reader.clone(), Vec::new());
        for index in poll.lists_read_in_full.clone() {
            let probes = self.dependencies_of(index).written_after(block);
            if !self
                .dependencies_of(index)
                .were_written(&reader.read_all(&self.lists.schema, probes).await?)
            {
                candidates.push((index, self.ids_written_after(&reader, &[index], block).await?));
            }
        }
        // The written ids must come from the same fork as the poll's rows. The remaining requests
        // read a final block, so they need no confirming.
        if !self.confirm(&reader).await? {
            return Ok(());
        }
        for (index, written) in candidates {
            if let Some(state) = self.state_relative_to(&reader.at(block), index, written).await? {
                self.replica.state.position.lists[index] = state;
            }
        }
        let position = &mut self.replica.state.position;
        let earliest =
            position.lists.iter().filter_map(|it| Some(it.unchanged_since()?.block)).min();
        position.finalized = position.finalized.max(earliest.map(|it| it.min(block)));
        position.recent_rows = position.estimated_recent_rows();
        Ok(())
    }

    fn dependencies_of(&self, list: usize) -> Dependencies {
        self.lists.lists[list].dependencies.clone().unwrap_or_default()
    }

    /// Returns the ids of the rows of these lists that were written after `block`.
    pub(super) async fn ids_written_after(
        &self,
        reader: &BlockReader,
        lists: &[usize],
        block: u64,
    ) -> Result<BTreeSet<RowId>, Error> {
        let lists: Vec<_> = lists.iter().map(|index| &self.lists.lists[*index]).collect();
        let fields = lists.iter().map(|list| list.only_ids(&list.changed_after(block)));
        let (mut replies, mut ids) = (reader.read(&self.lists.schema, fields), BTreeSet::new());
        while let Some((index, rows)) = replies.next().await? {
            ids.extend(lists[index].ids_of(&rows)?);
        }
        Ok(ids)
    }

    /// Returns a list's state, with its dirty rows relative to the block that `finalized` reads.
    /// `written` holds the ids of the rows written since that block. Returns `None` if the changes
    /// since that block do not explain the list's rows.
    async fn state_relative_to(
        &mut self,
        finalized: &BlockReader,
        index: usize,
        written: BTreeSet<RowId>,
    ) -> Result<Option<ListState>, Error> {
        let (list, state) = (&self.lists.lists[index], &self.replica.state.position.lists[index]);
        let Some(UnchangedSince { counts, .. }) = state.unchanged_since().cloned() else {
            return Ok(None);
        };
        let mut fields = self.dependencies_of(index).more_than(&counts);
        let has_rewritten = !list.is_immutable && !written.is_empty();
        fields.extend(has_rewritten.then(|| list.only_ids(&list.with_ids(&written))));
        let mut answers = finalized.read_all(&self.lists.schema, fields).await?;
        let rewritten =
            BTreeSet::from_iter(list.ids_of(&answers.split_off(counts.len()).concat())?);
        if answers.iter().any(|rows| !rows.is_empty()) {
            return Ok(None);
        }
        let removed = match list.is_immutable {
            true => Some(BTreeSet::new()),
            false => self.removed_since(finalized, index, &(&written - &rewritten)).await?,
        };
        let tracking =
            Tracking::Changes(UnchangedSince { block: finalized.block()?.number(), counts });
        let recent_rows = Some(written.len() as u64);
        Ok(removed.map(|removed| ListState { rewritten, removed, recent_rows, tracking }))
    }

    /// Returns the ids that exist at the block that `finalized` reads, but that the store lacks.
    ///
    /// This is the search for deletions in reverse: apart from the `new` rows, the store can differ
    /// from that block only by missing rows.
    async fn removed_since(
        &mut self,
        finalized: &BlockReader,
        list: usize,
        new: &BTreeSet<RowId>,
    ) -> Result<Option<BTreeSet<RowId>>, Error> {
        let comparison =
            IdComparison { excluded: new, ..IdComparison::new(finalized, &self.lists) };
        let ranges = comparison.longest_ranges(self.store, list).await?;
        let (sizes, mut unchecked) = (comparison.sizes(), comparison.probe_if_many(ranges).await?);
        let (mut removed, mut has_extra_rows) = (BTreeSet::new(), false);
        while !unchecked.is_empty() {
            let mut unread = comparison
                .narrow(self.store, take_batch(&mut unchecked, sizes.ids_per_split()))
                .await?;
            while !unread.is_empty() {
                let batch = take_batch(&mut unread, sizes.ids_per_read());
                for difference in comparison.read(self.store, &batch, &BTreeSet::new()).await? {
                    has_extra_rows |= !difference.only_in_store.is_empty();
                    removed.extend(difference.only_on_server);
                }
            }
        }
        // If the server sorts ids differently, it returns one of the store's ids in a different
        // range from the one that the store has it in.
        let is_misplaced = has_extra_rows
            || (!removed.is_empty()
                && !IdSource::new(self.store, list)
                    .matching(|id| removed.contains(id))
                    .await?
                    .is_empty());
        if !is_misplaced {
            return Ok(Some(removed));
        }
        let difference = comparison.read_every_id(self.store, list).await?;
        Ok(difference
            .only_in_store
            .is_empty()
            .then(|| difference.only_on_server.into_iter().collect()))
    }
}
