//! Ranges of a replica's ids, which the server can count without sending them.
//!
//! A count shows a difference only if all differences have one sign: a missing row and an extra row
//! in one range would cancel. So ranges are compared once the replica has every written row, when
//! it can only have too many.

use super::history::ListHistory;
use super::id::RowId;
use crate::pagination::Limits;

/// The most ids that one probe makes the server walk.
const LONGEST: usize = 5000;
/// A probe costs about as much as so many ids do, so no range is shorter.
const SHORTEST: usize = 16;
/// The most probes of one list in the first request of a poll, where ranges are made short.
const PROBES_PER_POLL: usize = 200;
/// The most probes in a request that holds nothing else.
const PROBES_PER_REQUEST: usize = 900;
/// So few ids, or ranges so short, are read without being split.
const FEW_IDS: usize = 2000;
const SHORT: usize = 128;
const FEW_RANGES: usize = 10;

/// The replica's ids that follow `after`, up to and with `last`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct IdRange {
    pub(crate) after: Option<RowId>,
    /// `None` for a list's last range, which has no end.
    pub(crate) last: Option<RowId>,
    pub(crate) length: usize,
    /// The `skip` of its probe. It stays as it was sent when rows are added to the range.
    pub(super) skip: usize,
}

impl IdRange {
    pub(crate) fn of(after: Option<RowId>, last: Option<RowId>, ids: &[RowId]) -> Self {
        Self { after, last, length: ids.len(), skip: ids.len().saturating_sub(1) }
    }

    /// Whether the server has as many rows in it, given the number that its probe returned.
    pub(crate) fn agrees_with(&self, probed: usize) -> bool {
        self.skip + probed == self.length
    }

    /// Counts a new row in the one of a list's ranges that holds it.
    pub(crate) fn add_to(ranges: &mut [Self], id: &RowId) {
        let index = ranges.partition_point(|it| it.last.as_ref().is_some_and(|last| last < id));
        ranges.get_mut(index).into_iter().for_each(|range| range.length += 1);
    }

    /// Its parts of this length, given its ids.
    pub(crate) fn split(&self, ids: &[RowId], length: usize) -> Vec<Self> {
        let mut after = self.after.clone();
        let mut parts: Vec<Self> = Vec::new();
        for ids in ids.chunks(length.max(1)) {
            let last = ids.last().cloned();
            parts.push(Self::of(std::mem::replace(&mut after, last.clone()), last, ids));
        }
        match parts.last_mut() {
            Some(part) => part.last.clone_from(&self.last),
            None => parts.push(self.clone()),
        }
        parts
    }
}

/// How the first request of a poll looks for a list's deletions, in ranges of this length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DeletionCheck {
    /// It counts them, and later requests read those that differ.
    Count(usize),
    /// It reads all their ids.
    Read(usize),
}

/// How long to make ranges, so that deletions are found in two requests after the first probes: one
/// that probes the parts of the ranges that disagree, and one that reads the parts that do.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RangeSizes(pub(crate) Limits);

impl RangeSizes {
    /// False where the server's cap on `skip` is so low that reading every id costs less.
    pub(crate) fn can_probe(self) -> bool {
        self.0.skip() as usize >= 4 * SHORTEST
    }

    pub(crate) fn longest(self) -> usize {
        if self.can_probe() { LONGEST.min(self.0.skip() as usize) } else { self.readable() }
    }

    /// Whether to probe so many of the longest ranges before they are split. For a few, that would
    /// only add a request.
    pub(crate) fn is_worth_probing(self, ranges: usize) -> bool {
        self.can_probe() && ranges > FEW_RANGES
    }

    /// The longest range that one page shows to its end.
    fn readable(self) -> usize {
        (self.0.first() as usize - 1).max(SHORTEST)
    }

    /// `None` if later requests have to do it all.
    ///
    /// On a fast chain, a second request also means several more to confirm the block. So a short
    /// list that keeps losing rows has all its ids read at once, which costs less than that.
    pub(crate) fn deletion_check(
        self,
        list: &ListHistory,
        is_chain_fast: bool,
    ) -> Option<DeletionCheck> {
        let most = 2 * u64::from(self.0.first()) * u64::from(self.0.pages());
        if is_chain_fast && list.is_losing_rows() && list.rows.is_some_and(|rows| rows <= most) {
            // The rest of each page is left for new rows.
            return Some(DeletionCheck::Read(self.readable() * 3 / 4));
        }
        self.can_probe().then(|| {
            DeletionCheck::Count(self.for_counting(list.rows.unwrap_or(0), list.deletions))
        })
    }

    /// A list that lost rows in the last poll is likely to again, so it gets ranges that are short
    /// enough to read without a split.
    fn for_counting(self, rows: u64, deletions: u64) -> usize {
        let Some(balanced) = (4 * rows).checked_div(deletions) else { return self.longest() };
        let length = (balanced.isqrt() as usize).max(rows as usize / PROBES_PER_POLL).max(SHORTEST);
        let is_short_enough = length <= SHORT || length * deletions as usize <= FEW_IDS;
        if is_short_enough && length <= self.readable() {
            length.min(self.longest())
        } else {
            self.longest()
        }
    }

    /// The length of the parts to split these ranges into. `None` if they are better read as they are.
    pub(crate) fn for_split(self, lengths: &[usize]) -> Option<usize> {
        let (total, longest): (usize, _) = (lengths.iter().sum(), *lengths.iter().max()?);
        let is_cheap = longest <= self.readable() && (total <= FEW_IDS || longest <= SHORT);
        // This balances probes against ids, if a range that disagrees has lost four rows.
        let length = (2 * longest).isqrt().max(total / PROBES_PER_REQUEST);
        let length = length.clamp(SHORTEST, self.readable().min(self.longest()));
        (self.can_probe() && !is_cheap).then_some(length)
    }

    /// The most ids whose ranges can be split in one request.
    pub(crate) fn ids_per_split(self) -> usize {
        PROBES_PER_REQUEST.saturating_mul(self.readable())
    }

    /// The most ids to read in one request. They are much smaller than rows.
    pub(crate) fn ids_per_read(self) -> usize {
        self.readable().saturating_mul(25).max(FEW_IDS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ids(numbers: std::ops::Range<i64>) -> Vec<RowId> {
        numbers.map(RowId::Number).collect()
    }

    #[test]
    fn parts_cover_a_range_with_no_gap() {
        let parts = IdRange::of(Some(RowId::Number(0)), None, &ids(1..101)).split(&ids(1..101), 7);
        assert_eq!(parts.iter().map(|it| it.length).sum::<usize>(), 100);
        assert!(parts.windows(2).all(|it| it[0].last == it[1].after));
        assert_eq!((&parts[0].after, &parts[14].last), (&Some(RowId::Number(0)), &None));
    }

    #[test]
    fn a_probe_that_was_sent_before_the_inserts_still_counts_exactly() {
        let mut ranges = IdRange::of(None, None, &ids(0..20)).split(&ids(0..20), 10);
        [-5, 30, 31].iter().for_each(|id| IdRange::add_to(&mut ranges, &RowId::Number(*id)));
        let agreeing = |range: &IdRange| (0..9).filter(|it| range.agrees_with(*it)).collect();
        assert_eq!(ranges.iter().map(agreeing).collect::<Vec<Vec<_>>>(), [[2], [3]]);
        assert!(IdRange::of(None, None, &[]).agrees_with(0));
    }

    #[test]
    fn ranges_are_short_only_where_that_saves_a_split() {
        let sizes = RangeSizes(Limits::default());
        let lengths = [(6700, 0), (6700, 8), (1_000_000, 8)].map(|(n, d)| sizes.for_counting(n, d));
        assert_eq!(lengths, [5000, 57, 5000]);
        assert_eq!([&[81; 30][..], &[5000; 4]].map(|it| sizes.for_split(it)), [None, Some(100)]);
    }
}
