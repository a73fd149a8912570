//! Tests a filter against a range of an index using only the range's first and last rows. A scan
//! uses this to find its bounds.

use std::cmp::Ordering;

use super::{Filter, Test};
use crate::store::{Cell, Record, Scalar};

/// Whether none or all of the rows in a range match, if that is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SpanMatch {
    None,
    Unknown,
    All,
}

/// The first and last rows of a range of an index.
pub(crate) struct Span<'a> {
    low: Record<'a>,
    high: Record<'a>,
    /// The columns in which every row's value lies between the values of `low` and `high`.
    bounded: &'a [usize],
}

impl<'a> Span<'a> {
    /// `keys` are the columns that the index is sorted by.
    pub(crate) fn new(low: Record<'a>, high: Record<'a>, keys: &'a [usize]) -> Self {
        let varying = keys.iter().position(|key| low.cell(*key) != high.cell(*key));
        Self { low, high, bounded: varying.map_or(keys, |last| &keys[..=last]) }
    }
}

impl Filter<'_> {
    pub(crate) fn span_match(&self, span: &Span<'_>) -> SpanMatch {
        let of = |part: &Self| part.span_match(span);
        match self {
            Self::All(parts) => parts.iter().map(of).min().unwrap_or(SpanMatch::All),
            Self::Any(parts) => parts.iter().map(of).max().unwrap_or(SpanMatch::None),
            Self::Column(column, scalar, test) if span.bounded.contains(column) => {
                test.span_match(*scalar, span.low.cell(*column), span.high.cell(*column))
            }
            _ => SpanMatch::Unknown,
        }
    }
}

impl Test {
    fn span_match(&self, scalar: Scalar, low: Cell<'_>, high: Cell<'_>) -> SpanMatch {
        let (low_passes, high_passes) = (self.passes(scalar, low), self.passes(scalar, high));
        let has_no_gaps = low == high || matches!(self, Self::NotNull | Self::Beyond { .. });
        if low_passes || high_passes {
            let all = low_passes && high_passes && has_no_gaps;
            return if all { SpanMatch::All } else { SpanMatch::Unknown };
        }
        let may_pass_between = match self {
            _ if low == high => false,
            Self::Null | Self::NotNull | Self::Beyond { side: Ordering::Less, .. } => false,
            // Nulls sort last, so any value can come before a null.
            Self::Beyond { .. } => high.is_none(),
            Self::OneOf(values) => {
                let is_below = |value: &[u8], end| scalar.compare_cells(Some(value), end).is_lt();
                let next = values.get(values.partition_point(|value| is_below(value, low)));
                next.is_some_and(|value| is_below(value, high))
            }
            _ => true,
        };
        if may_pass_between { SpanMatch::Unknown } else { SpanMatch::None }
    }
}
