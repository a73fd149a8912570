//! Finds the rows that were deleted, or that no longer match the list's filter.
//!
//! No filter returns such rows. But once the store has every written row, it can differ from the
//! server only by having extra rows. So the poll's request has the server count each of the store's
//! id ranges. If the server has fewer rows in some ranges, a second request counts the parts of
//! those ranges, and a third reads the ids of the parts that differ. On a fast chain, the poll's
//! request may read all ids of a short list instead.
//!
//! `replication/id_range.rs` chooses the sizes of the ranges, and `id_comparison.rs` sends the
//! requests.

use std::collections::BTreeSet;

use super::Replicator;
use super::apply::AppliedList;
use super::id_comparison::{IdComparison, IdSource, ListRange, take_batch};
use crate::Error;
use crate::client::read::BlockReader;
use crate::replication::{PollPlan, RangeSizes, Since, Store};

#[derive(Debug, PartialEq)]
pub(super) enum Deletions {
    Removed,
    /// The server has a row that the store lacks, so the counts prove nothing.
    Unexplained,
}

impl<S: Store> Replicator<'_, S> {
    /// Finds and removes the deleted rows. Each is removed as soon as it is found, so that a poll
    /// whose block is pruned or orphaned has still made progress.
    pub(super) async fn remove_deleted(
        &mut self,
        plan: &PollPlan,
        reader: &BlockReader,
        lists: &mut [AppliedList],
    ) -> Result<Deletions, Error> {
        for (index, list) in lists.iter_mut().enumerate() {
            let Some(served) = &mut list.served_ids else { continue };
            let gone = IdSource::new(self.store, index).matching(|id| !served.remove(id)).await?;
            if !served.is_empty() {
                return Ok(Deletions::Unexplained);
            }
            self.remove(index, gone).await?;
        }
        let mut unchecked = self.ranges_that_differ(plan, reader, lists).await?;
        let mut unsure_order = BTreeSet::new();
        for list in unchecked.iter().map(|(list, _)| *list).collect::<BTreeSet<_>>() {
            let is_unsure =
                IdComparison::new(reader, &self.lists).is_order_unsure(self.store, list).await?;
            unsure_order.extend(is_unsure.then_some(list));
        }
        let sizes = RangeSizes(reader.limits());
        let rows_read = lists.iter().map(|it| it.rows).sum();
        while !unchecked.is_empty() {
            self.progress.unchecked_ids = count_ids(&unchecked);
            let batch = take_batch(&mut unchecked, sizes.ids_per_split());
            let comparison = IdComparison::new(reader, &self.lists);
            let mut unread = if sizes.is_cheap_to_read(count_ids(&batch), rows_read) {
                comparison.split(self.store, &batch, sizes.readable()).await?
            } else {
                comparison.narrow(self.store, batch).await?
            };
            while !unread.is_empty() {
                self.progress.unchecked_ids = count_ids(&unchecked) + count_ids(&unread);
                let (batch, comparison) = (
                    take_batch(&mut unread, sizes.ids_per_read()),
                    IdComparison::new(reader, &self.lists),
                );
                let mut differences = comparison.read(self.store, &batch, &unsure_order).await?;
                let misplaced: BTreeSet<usize> =
                    differences.iter().filter(|it| it.is_misplaced).map(|it| it.list).collect();
                differences.retain(|it| !misplaced.contains(&it.list));
                for ranges in [&mut unchecked, &mut unread] {
                    ranges.retain(|(list, _)| !misplaced.contains(list));
                }
                for list in misplaced {
                    differences.push(comparison.read_every_id(self.store, list).await?);
                }
                if differences.iter().any(|it| !it.only_on_server.is_empty()) {
                    return Ok(Deletions::Unexplained);
                }
                for difference in differences {
                    self.remove(difference.list, difference.only_in_store).await?;
                }
            }
        }
        self.progress.unchecked_ids = 0;
        Ok(Deletions::Removed)
    }

    /// Returns the ranges in which the server may have fewer rows than the store.
    async fn ranges_that_differ(
        &mut self,
        plan: &PollPlan,
        reader: &BlockReader,
        lists: &mut [AppliedList],
    ) -> Result<Vec<ListRange>, Error> {
        // A probe returns at most one page of ids, so it cannot count a range that has gained more
        // rows than that. If there are many such ranges, their lists are counted again.
        let (page, sizes) = (reader.limits().first() as usize, RangeSizes(reader.limits()));
        let outgrown = |list: &AppliedList| list.probed.iter().filter(|it| **it >= page).count();
        let should_recount = sizes.is_worth_probing(lists.iter().map(outgrown).sum());
        let comparison = IdComparison::new(reader, &self.lists);
        let (mut differing, mut uncounted) = (Vec::new(), Vec::new());
        for (index, list) in lists
            .iter_mut()
            .enumerate()
            .filter(|(_, it)| it.poll.since.is_some() && it.served_ids.is_none())
        {
            let recent_rows = self.replica.state.position.lists[index].recent_rows;
            let may_have_lost_rows = !self.lists.lists[index].is_immutable
                || (plan.since == Since::Finalized && recent_rows != Some(list.rows));
            let was_not_counted = list.ranges.is_empty() && may_have_lost_rows;
            if was_not_counted || (should_recount && outgrown(list) > 0) {
                uncounted.extend(comparison.longest_ranges(self.store, index).await?);
                continue;
            }
            let counted = list.ranges.drain(..).zip(&list.probed);
            differing.extend(
                counted
                    .filter(|(range, probed)| !range.agrees_with(**probed))
                    .map(|(range, _)| (index, range)),
            );
        }
        differing.extend(comparison.probe_if_many(uncounted).await?);
        Ok(differing)
    }
}

fn count_ids(ranges: &[ListRange]) -> u64 {
    ranges.iter().map(|(_, range)| range.length as u64).sum()
}
