//! Builds the fields of a poll's request.
//!
//! graph-node fails a request if a reorg happens while it runs. So a poll needs no confirming if it
//! fits in one request, together with the `_meta` that reports its block.

use std::collections::BTreeSet;
use std::ops::Range;

use super::history::ListHistory;
use super::id::RowId;
use super::id_range::IdRange;
use super::list::TrackedList;
use super::poll_plan::{PollPlan, Since};
use super::replica::Replica;
use super::state::ListState;
use crate::BlockId;
use crate::pagination::Limits;
use crate::pagination::list::with_page;
use crate::query::{EVERY_ROW, Selection};

/// For a list of at most this many rows, reading all of them again costs less than finding out
/// which have changed.
const FEW_ROWS: u64 = 100;
/// If a list has more rewritten rows than this, the request asks by id for only the latest of them.
/// The others come back among the written rows anyway, unless a reorg has undone their writes.
const FEW_REWRITTEN: usize = 128;

/// A list's id ranges, and whether the request counts them or reads their ids.
#[derive(Debug, Default)]
pub(crate) enum CheckedRanges {
    #[default]
    None,
    Counted(Vec<IdRange>),
    Read(Vec<IdRange>),
}

/// Why a field is in the request. The replies are applied in this order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FieldPurpose {
    /// The entire list.
    AllRows,
    Written,
    /// Dirty rows, by id. A dirty row that is not among the written rows is back as it was at the
    /// finalized block.
    Dirty,
    /// The count of the id range with this index.
    Count(usize),
    /// The ids in one range, for a list whose ranges are all read instead of counted.
    Ids,
    /// The ids of the rows that were written after the new finalized block.
    IdsAfterFinalized,
    /// The rows that may differ between the old finalized block and the new one, read at the new
    /// one.
    WrittenBeforeFinalized,
    RemovedBeforeFinalized,
}

/// What a poll asks about one list.
#[derive(Debug, Default)]
pub(crate) struct ListPoll {
    /// The block after which the poll asks for written rows. `None` if the poll reads the entire
    /// list.
    pub(crate) since: Option<u64>,
    /// The indexes of this list's probes in `dependency_probes`. `None` if later polls will also
    /// read the list in full.
    pub(crate) probes: Option<Range<usize>>,
    /// The dirty rows that the poll has not read yet.
    pub(crate) unread_dirty: BTreeSet<RowId>,
    /// The removed rows that the poll has not yet found at the new finalized block.
    pub(crate) removed: BTreeSet<RowId>,
}

#[derive(Debug)]
pub(crate) struct PollRequest {
    pub(crate) lists: Vec<ListPoll>,
    /// These fields go first, because their answers decide whether the other answers are usable.
    pub(crate) dependency_probes: Vec<Selection>,
    /// The other fields, each with the index of its list and its purpose.
    pub(crate) fields: Vec<(usize, FieldPurpose, Selection)>,
    limits: Limits,
}

/// Returns how many pages of one list fit in a request, if they are addressed by `skip`.
pub(super) fn pages_in_one_request(limits: Limits) -> u64 {
    (limits.skip() / limits.first() + 1).min(limits.pages()).into()
}

impl PollRequest {
    /// Builds the request. `ranges` has an entry for each list.
    pub(crate) fn new(
        plan: &PollPlan,
        replica: &Replica,
        lists: &[TrackedList],
        ranges: &[CheckedRanges],
        limits: Limits,
    ) -> Self {
        let position = &replica.state.position;
        let (dependency_probes, fields) = Default::default();
        let mut request = Self { lists: Vec::new(), dependency_probes, fields, limits };
        for (index, (list, state)) in lists.iter().zip(&position.lists).enumerate() {
            request
                .lists
                .push(ListPoll { since: plan.since.of(state, position), ..Default::default() });
            let Some(since) = request.lists[index].since else {
                let history = &replica.history.lists[index];
                let quiet_since =
                    if history.has_busy_dependencies() { position.block } else { plan.final_block };
                request.add_reread(index, list, history.rows, quiet_since);
                continue;
            };
            let pair = list.dependencies.as_ref().zip(state.unchanged_since());
            request.add_probes(index, pair.map(|(it, since)| it.change_probes(since)));
            let expected = plan.since.expected_rows(state, position, plan.gap);
            request.add_pages(
                index,
                FieldPurpose::Written,
                list,
                list.changed_after(since),
                expected,
            );
            if plan.since == Since::Finalized {
                request.add_dirty(index, list, state, &replica.history.lists[index]);
            }
            request.add_ranges(index, list, &ranges[index]);
            if let Some(old) = position.finalized.filter(|_| plan.moves_finalized) {
                request.add_move(index, list, state, old..plan.final_block, position.block);
            }
        }
        request
    }

    /// Whether a list with this many rows is worth following by its changes, instead of being read
    /// in full.
    pub(crate) fn is_long(rows: u64, limits: Limits) -> bool {
        rows > FEW_ROWS.min(limits.first().into())
    }

    /// Returns the root fields to send.
    pub(crate) fn selections(&self) -> impl Iterator<Item = Selection> {
        self.dependency_probes.iter().chain(self.fields.iter().map(|(_, _, it)| it)).cloned()
    }

    fn add_probes(&mut self, index: usize, probes: Option<Vec<Selection>>) {
        self.lists[index].probes = probes.map(|probes| {
            let start = self.dependency_probes.len();
            self.dependency_probes.extend(probes);
            start..self.dependency_probes.len()
        });
    }

    /// Adds a field that reads the entire list, and probes that ask whether the list's dependencies
    /// were written after `quiet_since`.
    fn add_reread(
        &mut self,
        index: usize,
        list: &TrackedList,
        rows: Option<u64>,
        quiet_since: u64,
    ) {
        let may_be_long = rows.is_none_or(|rows| Self::is_long(rows, self.limits));
        let dependencies = list.dependencies.as_ref().filter(|it| may_be_long || it.is_empty());
        self.add_probes(index, dependencies.map(|it| it.count_probes(quiet_since)));
        self.fields.push((index, FieldPurpose::AllRows, list.list.selection.clone()));
    }

    /// Adds as many pages as the expected rows need, each as a separate field. The last page has no
    /// limit, so that further requests read any remaining rows.
    fn add_pages(
        &mut self,
        index: usize,
        purpose: FieldPurpose,
        list: &TrackedList,
        field: Selection,
        expected: u64,
    ) {
        let (page, most) = (u64::from(self.limits.first()), pages_in_one_request(self.limits));
        let pages = match expected > page * most || list.list.has_inner_lists {
            true => 1,
            false => (expected * 3 / 2 / page + 1).min(most),
        };
        for number in 0..pages {
            let first = if number + 1 < pages { page } else { EVERY_ROW.into() };
            self.fields.push((index, purpose, with_page(&field, first, number * page)));
        }
    }

    fn add_ranges(&mut self, index: usize, list: &TrackedList, ranges: &CheckedRanges) {
        let page = self.limits.first().into();
        match ranges {
            CheckedRanges::None => {}
            CheckedRanges::Counted(ranges) => {
                let probe = |(number, range)| {
                    (index, FieldPurpose::Count(number), list.count_probe(range, page))
                };
                self.fields.extend(ranges.iter().enumerate().map(probe));
            }
            CheckedRanges::Read(ranges) => {
                self.fields
                    .extend(ranges.iter().map(|it| (index, FieldPurpose::Ids, list.ids_in(it))));
            }
        }
    }

    fn add_dirty(
        &mut self,
        index: usize,
        list: &TrackedList,
        state: &ListState,
        history: &ListHistory,
    ) {
        let mut ids: BTreeSet<&RowId> = state.removed.iter().collect();
        match state.rewritten.len() <= FEW_REWRITTEN {
            true => ids.extend(&state.rewritten),
            false => {
                ids.extend(history.latest_rewrites.iter().filter(|id| state.rewritten.contains(id)))
            }
        }
        self.lists[index].unread_dirty = &state.rewritten | &state.removed;
        if !ids.is_empty() {
            self.fields.push((index, FieldPurpose::Dirty, list.with_ids(ids)));
        }
    }

    /// Adds the fields needed to recompute the dirty rows when the finalized block moves from
    /// `blocks.start` to `blocks.end`.
    fn add_move(
        &mut self,
        index: usize,
        list: &TrackedList,
        state: &ListState,
        blocks: Range<u64>,
        last_block: u64,
    ) {
        let old = state.unchanged_since().map_or(0, |it| it.block).max(blocks.start);
        if old >= blocks.end {
            return;
        }
        let at_new = |field: Selection| {
            field.with_argument("block", BlockId::Number(blocks.end).to_argument())
        };
        let recent = state.estimated_recent_rows();
        let expected =
            recent.saturating_mul(blocks.end - old) / last_block.saturating_sub(old).max(1);
        let mut written = list.changed_after(old);
        if list.is_immutable {
            written = list.only_ids(&written);
        } else if !list.foreign_keys.is_empty() {
            let ids = list.only_ids(&list.changed_after(blocks.end));
            self.add_pages(index, FieldPurpose::IdsAfterFinalized, list, ids, recent);
        }
        self.add_pages(
            index,
            FieldPurpose::WrittenBeforeFinalized,
            list,
            at_new(written),
            expected,
        );
        if !state.removed.is_empty() {
            let removed = at_new(list.with_ids(&state.removed));
            self.fields.push((index, FieldPurpose::RemovedBeforeFinalized, removed));
            self.lists[index].removed = state.removed.clone();
        }
    }
}
