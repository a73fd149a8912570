//! Runs of known ids, whose length the server can check without sending them.
//!
//! That finds a difference only if it has one sign: a row that is missing and one that is new, in
//! one run, would cancel.

use super::id::RowId;

/// How many parts a run that disagrees is split into.
const FANOUT: usize = 16;
/// A run this short is read, as its ids cost no more than probes of its parts would.
const SHORT: usize = 2 * FANOUT;

/// The known ids that follow `after`, up to and with `last`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Run {
    pub(crate) after: Option<RowId>,
    /// `None` for the empty run after all known ids.
    pub(crate) last: Option<RowId>,
    pub(crate) length: usize,
}

impl Run {
    /// The length of the first runs, and whether probes can check them, under this cap on `skip`.
    pub(crate) fn longest(max_skip: u32) -> (usize, bool) {
        match max_skip as usize {
            cap if cap < 2 * SHORT => (1000, false),
            cap => (cap.min(5000), true),
        }
    }

    pub(crate) fn of(after: Option<RowId>, ids: &[RowId]) -> Self {
        Self { after, last: ids.last().cloned(), length: ids.len() }
    }

    /// Whether this is the reply to its probe that shows no difference.
    pub(crate) fn agrees_with(&self, probed: &[RowId]) -> bool {
        probed.first() == self.last.as_ref()
    }

    pub(crate) fn is_short(&self) -> bool {
        self.length <= SHORT
    }

    /// Its parts, given its ids.
    pub(crate) fn split(&self, ids: &[RowId]) -> Vec<Self> {
        let mut after = self.after.clone();
        let parts = ids.chunks(ids.len().div_ceil(FANOUT).max(1));
        parts
            .map(|part| Self::of(std::mem::replace(&mut after, part.last().cloned()), part))
            .collect()
    }

    /// Whether so many of the runs of a round disagree that reading them costs less than
    /// splitting them again. The first round's long runs are always worth one split.
    pub(crate) fn is_dense(disagreeing: usize, probed: usize, round: u32) -> bool {
        round > 0 && disagreeing * 2 > probed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_cover_a_run_with_no_gap() {
        let ids: Vec<RowId> = (1..=100).map(RowId::Number).collect();
        let parts = Run::of(Some(RowId::Number(0)), &ids).split(&ids);
        assert_eq!(parts.iter().map(|it| it.length).sum::<usize>(), 100);
        assert!(parts.windows(2).all(|it| it[0].last == it[1].after));
        assert_eq!(parts[0], Run::of(Some(RowId::Number(0)), &ids[..7]));
    }

    #[test]
    fn the_run_after_all_ids_agrees_only_with_nothing() {
        let tail = Run::of(Some(RowId::Number(9)), &[]);
        assert!(tail.agrees_with(&[]) && !tail.agrees_with(&[RowId::Number(10)]));
    }
}
