//! Writes the answer to each field of a poll's request into the store.

use std::collections::{BTreeSet, HashSet};
use std::hash::{BuildHasher, RandomState};

use super::Replicator;
use super::id_comparison::IdSource;
use crate::client::read::{BlockReader, ListRows};
use crate::replication::{
    CheckedRanges, FieldPurpose, IdRange, ListPoll, ListState, PollPlan, PollRequest, RecentHashes,
    RowId, RowStatus, Store, Tracking,
};
use crate::{Error, ErrorKind, Json};

/// A poll whose rows are in the store, and whose block is yet to be confirmed.
pub(super) struct AppliedPoll {
    pub(super) hashes: RecentHashes,
    pub(super) lists: Vec<AppliedList>,
    pub(super) dependency_answers: Vec<Vec<Json>>,
}

/// What a poll has found out about one list.
#[derive(Default)]
pub(super) struct AppliedList {
    pub(super) poll: ListPoll,
    /// The number of written rows, or of all rows if the list is read in full.
    pub(super) rows: u64,
    /// The id ranges that the request counted, and the number of ids that each probe returned.
    pub(super) ranges: Vec<IdRange>,
    pub(super) probed: Vec<usize>,
    /// The server's ids, if the request read them all.
    pub(super) served_ids: Option<BTreeSet<RowId>>,
    /// The number of rows that were last written between the old finalized block and the new one.
    pub(super) finalized_rows: u64,
    /// Dirty rows that turned out to be back as they were at the finalized block. They become clean
    /// if the poll is confirmed.
    pub(super) clean_if_confirmed: Vec<RowId>,
    ids_after_finalized: BTreeSet<RowId>,
    /// The ids that a read in full has returned. `None` if the store was empty before that read,
    /// because the store then holds exactly those ids.
    seen: Option<IdSet>,
}

/// The ids of a list that is read in full, as keyed 128-bit hashes. A million ids then take a
/// single allocation, which is returned to the operating system in full when it is freed.
#[derive(Default)]
struct IdSet {
    keys: [RandomState; 2],
    hashes: HashSet<[u64; 2]>,
}

impl IdSet {
    fn hash(&self, id: &RowId) -> [u64; 2] {
        self.keys.each_ref().map(|key| key.hash_one(id))
    }

    /// Returns false if the id was already in the set.
    fn insert(&mut self, id: &RowId) -> bool {
        self.hashes.insert(self.hash(id))
    }

    fn contains(&self, id: &RowId) -> bool {
        self.hashes.contains(&self.hash(id))
    }
}

impl<S: Store> Replicator<'_, S> {
    pub(super) async fn apply_replies(
        &mut self,
        plan: &PollPlan,
        reader: &BlockReader,
        request: PollRequest,
        ranges: Vec<CheckedRanges>,
        mut replies: ListRows,
    ) -> Result<Vec<AppliedList>, Error> {
        let mut lists = Vec::new();
        for (index, (poll, ranges)) in request.lists.into_iter().zip(ranges).enumerate() {
            let mut seen = None;
            if poll.since.is_none() {
                self.start_reread(plan, index);
                seen = self.store.ids(index, None, 1).await?.first().map(|_| IdSet::default());
            }
            self.replica.history.lists[index].on_poll();
            let mut list = AppliedList { poll, seen, ..AppliedList::default() };
            match ranges {
                CheckedRanges::None => {}
                CheckedRanges::Counted(ranges) => {
                    (list.probed, list.ranges) = (vec![0; ranges.len()], ranges)
                }
                CheckedRanges::Read(_) => list.served_ids = Some(BTreeSet::new()),
            }
            lists.push(list);
        }
        let finalized = reader.at(plan.final_block);
        while let Some((field, rows)) = replies.next().await? {
            let (index, purpose, _) = request.fields[field - request.dependency_probes.len()];
            let list = &mut lists[index];
            match purpose {
                FieldPurpose::AllRows => self.put_any_rows(reader, index, rows, list).await?,
                FieldPurpose::Written => self.put_written(reader, index, rows, list).await?,
                FieldPurpose::Dirty => self.put_dirty(reader, index, rows, list).await?,
                FieldPurpose::Count(range) => list.probed[range] += rows.len(),
                FieldPurpose::Ids => list
                    .served_ids
                    .get_or_insert_default()
                    .extend(self.lists.lists[index].ids_of(&rows)?),
                FieldPurpose::IdsAfterFinalized => {
                    list.ids_after_finalized.extend(self.lists.lists[index].ids_of(&rows)?)
                }
                FieldPurpose::WrittenBeforeFinalized if self.lists.lists[index].is_immutable => {
                    list.finalized_rows += rows.len() as u64
                }
                FieldPurpose::WrittenBeforeFinalized => {
                    list.finalized_rows +=
                        self.compare_with_finalized(&finalized, index, rows, list).await?;
                }
                FieldPurpose::RemovedBeforeFinalized => {
                    self.compare_with_finalized(&finalized, index, rows, list).await?;
                }
            }
        }
        for (index, list) in lists.iter_mut().enumerate() {
            // These removed rows did not exist at the new finalized block either, so no reorg can
            // bring them back.
            let state = &mut self.replica.state.position.lists[index];
            list.poll.removed.iter().for_each(|id| _ = state.removed.remove(id));
            if list.poll.since.is_none() {
                self.remove_unseen(index, list).await?;
            }
        }
        Ok(lists)
    }

    fn start_reread(&mut self, plan: &PollPlan, index: usize) {
        let (list, is_complete) =
            (self.lists.lists[index].list.selection.key(), self.replica.state.is_complete());
        let state = &mut self.replica.state.position.lists[index];
        let reason = match state.unchanged_since() {
            Some(_) => {
                Some("the chain cannot be traced back to the block that it was last read at")
            }
            None => self.replica.history.lists[index]
                .has_busy_dependencies()
                .then_some("an entity that the list refers to keeps changing"),
        };
        if let Some(reason) = reason.filter(|_| is_complete) {
            tracing::info!(list, reason, gap = plan.gap, "reading every row again");
        }
        *state = ListState::new(Tracking::Reread);
    }

    async fn put_any_rows(
        &mut self,
        reader: &BlockReader,
        index: usize,
        rows: Vec<Json>,
        list: &mut AppliedList,
    ) -> Result<(), Error> {
        let rows = self.complete_rows(reader, index, rows).await?;
        let statuses = self.put(index, &rows).await?;
        let mut is_repeated = |(id, _): &(RowId, Json), status| match &mut list.seen {
            Some(seen) => !seen.insert(id),
            None => status != RowStatus::New,
        };
        if let Some(((id, _), _)) =
            rows.iter().zip(statuses).find(|(row, it)| is_repeated(row, *it))
        {
            // Pages from two forks can overlap, so the duplicate may be caused by a reorg.
            let kind = if self.confirm(reader).await? {
                ErrorKind::Pagination
            } else {
                ErrorKind::ChainChanged
            };
            let message =
                format!("two rows have the id {id}, so their changes cannot be told apart");
            return Err(Error::new(kind, message));
        }
        list.rows += rows.len() as u64;
        Ok(())
    }

    async fn remove_unseen(&mut self, index: usize, list: &mut AppliedList) -> Result<(), Error> {
        self.replica.history.lists[index].rows = Some(list.rows);
        let Some(seen) = list.seen.take() else { return Ok(()) };
        let gone = IdSource::new(self.store, index).matching(|id| !seen.contains(id)).await?;
        self.store.remove(index, &gone).await
    }

    async fn put_written(
        &mut self,
        reader: &BlockReader,
        index: usize,
        rows: Vec<Json>,
        list: &mut AppliedList,
    ) -> Result<(), Error> {
        let rows = self.complete_rows(reader, index, rows).await?;
        list.rows += rows.len() as u64;
        for ((id, row), status) in rows.iter().zip(self.put_and_count(index, &rows, list).await?) {
            list.poll.unread_dirty.remove(id);
            if status == RowStatus::Same
                && self.lists.lists[index].may_hide_version(row)
                && self.has_dirty_rows(index)
            {
                self.replica.state.position.lists[index].mark_rewritten(id.clone());
            }
        }
        Ok(())
    }

    /// Stores the dirty rows that were read by id. If a dirty row was not among the rows written
    /// since the finalized block, it is back as it was at that block.
    async fn put_dirty(
        &mut self,
        reader: &BlockReader,
        index: usize,
        mut rows: Vec<Json>,
        list: &mut AppliedList,
    ) -> Result<(), Error> {
        let mut ids = self.lists.lists[index].ids_of(&rows)?.into_iter();
        rows.retain(|_| ids.next().is_some_and(|id| list.poll.unread_dirty.remove(&id)));
        let rows = self.complete_rows(reader, index, rows).await?;
        self.put_and_count(index, &rows, list).await?;
        list.clean_if_confirmed.extend(rows.into_iter().map(|(id, _)| id));
        Ok(())
    }

    /// Reads the rewritten rows that are still in the store, but that no field of the poll
    /// returned. Such rows exist only after a reorg.
    pub(super) async fn read_deferred_dirty_rows(
        &mut self,
        reader: &BlockReader,
        lists: &mut [AppliedList],
    ) -> Result<(), Error> {
        let (mut indexes, mut fields) = (Vec::new(), Vec::new());
        for (index, list) in lists.iter_mut().enumerate() {
            let rewritten = &self.replica.state.position.lists[index].rewritten;
            list.poll.unread_dirty.retain(|id| rewritten.contains(id));
            if !list.poll.unread_dirty.is_empty() {
                indexes.push(index);
                fields.push(self.lists.lists[index].with_ids(&list.poll.unread_dirty));
            }
        }
        let mut replies = reader.read(&self.lists.schema, fields);
        while let Some((field, rows)) = replies.next().await? {
            self.put_dirty(reader, indexes[field], rows, &mut lists[indexes[field]]).await?;
        }
        Ok(())
    }

    async fn put_and_count(
        &mut self,
        index: usize,
        rows: &[(RowId, Json)],
        list: &mut AppliedList,
    ) -> Result<Vec<RowStatus>, Error> {
        let statuses = self.put(index, rows).await?;
        let new = rows.iter().zip(&statuses).filter(|(_, status)| **status == RowStatus::New);
        new.for_each(|((id, _), _)| IdRange::add_to(&mut list.ranges, id));
        Ok(statuses)
    }

    /// Recomputes which of these rows are dirty relative to the new finalized block. `rows` holds
    /// the rows as they were at that block. Returns how many of them have not changed since.
    async fn compare_with_finalized(
        &mut self,
        finalized: &BlockReader,
        index: usize,
        rows: Vec<Json>,
        list: &mut AppliedList,
    ) -> Result<u64, Error> {
        let rows = self.complete_rows(finalized, index, rows).await?;
        let statuses = self.store.compare(index, &rows).await?;
        let state = &mut self.replica.state.position.lists[index];
        for ((id, row), status) in rows.iter().zip(&statuses) {
            list.poll.removed.remove(id);
            match status {
                RowStatus::Same if self.lists.lists[index].may_hide_version(row) => {
                    state.mark_rewritten(id.clone());
                    list.clean_if_confirmed
                        .extend((!list.ids_after_finalized.contains(id)).then(|| id.clone()));
                }
                RowStatus::Same => state.mark_clean(id),
                RowStatus::Different => state.mark_rewritten(id.clone()),
                RowStatus::New => state.mark_removed(id.clone()),
            }
        }
        Ok(statuses.iter().filter(|it| **it == RowStatus::Same).count() as u64)
    }
}
