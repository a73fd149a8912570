//! Ranges of a replica's ids, which the server can count without sending the ids.
//!
//! A *probe* counts a range: it skips all but the last of the expected ids, and returns the rest.
//!
//! A missing row and an extra row in one range would cancel out in a count. So ranges are compared
//! only once the replica has every written row, when it can differ from the server only by having
//! extra rows.

use super::history::ListHistory;
use super::id::RowId;
use crate::pagination::Limits;

/// The longest range, which is the most ids that one probe makes the server scan.
const LONGEST: usize = 5000;
/// The shortest range. A probe costs about as much as reading this many ids.
const SHORTEST: usize = 16;
/// The most probes for one list in the first request of a poll, when its ranges are made short.
const PROBES_PER_POLL: usize = 200;
/// The most probes in a request that holds nothing else.
const PROBES_PER_REQUEST: usize = 900;
/// Ranges are read without being split if they hold at most `FEW_IDS` ids in total, or at most
/// `SHORT` ids each.
const FEW_IDS: usize = 2000;
const SHORT: usize = 128;
const FEW_RANGES: usize = 10;

/// The replica's ids that follow `after`, up to and including `last`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct IdRange {
    pub(crate) after: Option<RowId>,
    /// `None` for a list's last range, which has no upper bound.
    pub(crate) last: Option<RowId>,
    pub(crate) length: usize,
    /// The `skip` of the range's probe. It keeps the value that was sent, even when rows are later
    /// added to the range.
    pub(super) skip: usize,
}

impl IdRange {
    pub(crate) fn new(after: Option<RowId>, last: Option<RowId>, length: usize) -> Self {
        Self { after, last, length, skip: length.saturating_sub(1) }
    }

    /// Whether the server has as many rows in this range as the replica has, given the number of
    /// ids that the probe returned.
    pub(crate) fn agrees_with(&self, probed: usize) -> bool {
        self.skip + probed == self.length
    }

    /// Counts a new row in whichever of a list's ranges contains its id.
    pub(crate) fn add_to(ranges: &mut [Self], id: &RowId) {
        let index = ranges.partition_point(|it| it.last.as_ref().is_some_and(|last| last < id));
        ranges.get_mut(index).into_iter().for_each(|range| range.length += 1);
    }

    /// Splits the range into parts of `length` ids. `ids` holds the ids in the range.
    pub(crate) fn split(&self, ids: &[RowId], length: usize) -> Vec<Self> {
        let mut after = self.after.clone();
        let mut parts: Vec<Self> = Vec::new();
        for ids in ids.chunks(length.max(1)) {
            let last = ids.last().cloned();
            parts.push(Self::new(std::mem::replace(&mut after, last.clone()), last, ids.len()));
        }
        match parts.last_mut() {
            Some(part) => part.last.clone_from(&self.last),
            None => parts.push(self.clone()),
        }
        parts
    }
}

/// How the first request of a poll looks for a list's deletions. Each variant holds the length of
/// the ranges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DeletionCheck {
    /// Count the ranges. Later requests read the ranges that differ.
    Count(usize),
    /// Read all ids of every range.
    Read(usize),
}

/// Chooses the lengths of ranges, so that deletions are found within two requests after the first
/// probes. One request probes the parts of the ranges that differ, and the other reads the ids of
/// the parts that differ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RangeSizes(pub(crate) Limits);

impl RangeSizes {
    /// Whether probes are worthwhile. They are not if the server's limit on `skip` is so low that
    /// reading every id costs less.
    pub(crate) fn can_probe(self) -> bool {
        self.0.skip() as usize >= 4 * SHORTEST
    }

    pub(crate) fn longest(self) -> usize {
        if self.can_probe() { LONGEST.min(self.0.skip() as usize) } else { self.readable() }
    }

    /// Whether to probe this many ranges of the longest size before splitting them. For only a few
    /// ranges, that would just add a request.
    pub(crate) fn is_worth_probing(self, ranges: usize) -> bool {
        self.can_probe() && ranges > FEW_RANGES
    }

    /// Returns the longest range that one page can read and still show that no more ids follow.
    pub(crate) fn readable(self) -> usize {
        (self.0.first() as usize - 1).max(SHORTEST)
    }

    /// Chooses how a poll's first request checks a list for deletions. Returns `None` if the entire
    /// check is left to later requests.
    ///
    /// On a fast chain, a second request also means several more to confirm the block. So if a
    /// short list keeps losing rows, it costs less to read all of its ids in the first request.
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

    /// Returns the length of the ranges to count. A list that lost rows in the last poll is likely
    /// to lose more, so it gets ranges that are short enough to read without a split.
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

    /// Returns the length of the parts to split ranges of these lengths into. Returns `None` if it
    /// is better to read the ranges without a split.
    pub(crate) fn for_split(self, lengths: &[usize]) -> Option<usize> {
        let (total, longest): (usize, _) = (lengths.iter().sum(), *lengths.iter().max()?);
        let is_cheap = longest <= self.readable() && (total <= FEW_IDS || longest <= SHORT);
        // This length balances the cost of the probes against that of the ids to read, assuming
        // that a range that differs has lost four rows.
        let length = (2 * longest).isqrt().max(total / PROBES_PER_REQUEST);
        let length = length.clamp(SHORTEST, self.readable().min(self.longest()));
        (self.can_probe() && !is_cheap).then_some(length)
    }

    /// Whether reading this many ids adds little to a poll that has already read `rows_read` rows,
    /// as the poll after a load often has. Reading them all saves the request that counts parts.
    pub(crate) fn is_cheap_to_read(self, ids: u64, rows_read: u64) -> bool {
        ids <= (rows_read / 4).min(self.ids_per_read() as u64)
    }

    /// Returns the most ids whose ranges can be split in one request.
    pub(crate) fn ids_per_split(self) -> usize {
        PROBES_PER_REQUEST.saturating_mul(self.readable())
    }

    /// Returns the most ids to read in one request. The limit is high, because ids are much smaller
    /// than rows.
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
        let parts = IdRange::new(Some(RowId::Number(0)), None, 100).split(&ids(1..101), 7);
        assert_eq!(parts.iter().map(|it| it.length).sum::<usize>(), 100);
        assert!(parts.windows(2).all(|it| it[0].last == it[1].after));
        assert_eq!((&parts[0].after, &parts[14].last), (&Some(RowId::Number(0)), &None));
    }

    #[test]
    fn a_probe_that_was_sent_before_the_inserts_still_counts_exactly() {
        let mut ranges = IdRange::new(None, None, 20).split(&ids(0..20), 10);
        [-5, 30, 31].iter().for_each(|id| IdRange::add_to(&mut ranges, &RowId::Number(*id)));
        let agreeing = |range: &IdRange| (0..9).filter(|it| range.agrees_with(*it)).collect();
        assert_eq!(ranges.iter().map(agreeing).collect::<Vec<Vec<_>>>(), [[2], [3]]);
        assert!(IdRange::new(None, None, 0).agrees_with(0));
    }

    #[test]
    fn ranges_are_short_only_where_that_saves_a_split() {
        let sizes = RangeSizes(Limits::default());
        let lengths = [(6700, 0), (6700, 8), (1_000_000, 8)].map(|(n, d)| sizes.for_counting(n, d));
        assert_eq!(lengths, [5000, 57, 5000]);
        assert_eq!([&[81; 30][..], &[5000; 4]].map(|it| sizes.for_split(it)), [None, Some(100)]);
    }

    #[test]
    fn ids_are_cheap_to_read_only_after_many_more_rows_and_only_in_one_request() {
        let sizes = RangeSizes(Limits::default());
        assert!(sizes.is_cheap_to_read(5000, 20_000));
        assert!(!sizes.is_cheap_to_read(5000, 100));
        assert!(!sizes.is_cheap_to_read(50_000, 1_000_000));
    }
}
