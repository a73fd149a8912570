//! Evaluates filters with the semantics of the SQL that graph-node generates.

mod compile;
mod key;
mod like;
mod span_match;

use std::cmp::Ordering;

pub(super) use compile::Compiler;
use like::Pattern;
pub(super) use span_match::{Span, SpanMatch};

use super::relation::Relation;
use crate::store::{Cell, Scalar, Table, items};

type Value = Box<[u8]>;

/// A `where` argument, for the rows of one table.
pub(super) enum Filter<'a> {
    All(Vec<Filter<'a>>),
    Any(Vec<Filter<'a>>),
    Column(usize, Scalar, Test),
    ChangedSince(i64),
    /// At least one child matches.
    Child(Relation<'a>, Box<Filter<'a>>),
}

/// A test of one cell. A null passes only `Null` and a negated `AnyItemLike`.
pub(super) enum Test {
    Null,
    NotNull,
    /// The values are sorted.
    OneOf(Vec<Value>),
    NoneOf(Vec<Value>),
    /// The cell compares with `value` as `side` says, or equals `value` if `or_equal` is set.
    Beyond {
        value: Value,
        side: Ordering,
        or_equal: bool,
    },
    /// Equality of lists, which cannot be ordered.
    Same {
        list: Value,
        negated: bool,
    },
    Like {
        pattern: Pattern,
        negated: bool,
    },
    HasBytes {
        digits: Value,
        negated: bool,
    },
    HasAllItems(Vec<Value>),
    HasNoItem(Vec<Value>),
    AnyItemLike {
        patterns: Vec<Pattern>,
        negated: bool,
    },
}

impl Filter<'_> {
    pub(super) const EVERYTHING: Self = Self::All(Vec::new());

    pub(super) fn matches(&self, table: &Table, row: u32, block: u32) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.matches(table, row, block)),
            Self::Any(parts) => parts.iter().any(|part| part.matches(table, row, block)),
            Self::Column(column, scalar, test) => {
                test.passes(*scalar, table.record(row).cell(*column))
            }
            Self::ChangedSince(since) => i64::from(table.written_at(row)) >= *since,
            Self::Child(relation, filter) => (relation.children(table.record(row), block))
                .any(|child| filter.matches(relation.child, child, block)),
        }
    }

    /// Returns the parts of the filter that every matching row must pass.
    pub(super) fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::All(parts) => parts.iter().flat_map(Self::conjuncts).collect(),
            Self::Any(parts) if parts.len() == 1 => parts[0].conjuncts(),
            _ => vec![self],
        }
    }

    /// Returns the conjuncts that test a column.
    pub(super) fn requirements(&self) -> Vec<(usize, &Test)> {
        let tests = self.conjuncts().into_iter().filter_map(|part| match part {
            Self::Column(column, _, test) => Some((*column, test)),
            _ => None,
        });
        tests.collect()
    }
}

impl Test {
    fn passes(&self, scalar: Scalar, cell: Cell<'_>) -> bool {
        let Some(cell) = cell else {
            return matches!(self, Self::Null | Self::AnyItemLike { negated: true, .. });
        };
        let is_among = |values: &[Value]| match values {
            [only] => **only == *cell,
            _ => values.binary_search_by(|value| scalar.compare(value, cell)).is_ok(),
        };
        let has_item = |wanted: &Value| items(cell).any(|item| item == Some(wanted));
        match self {
            Self::Null => false,
            Self::NotNull => true,
            Self::OneOf(values) => is_among(values),
            Self::NoneOf(values) => !is_among(values),
            Self::Beyond { value, side, or_equal } => match scalar.compare(cell, value) {
                Ordering::Equal => *or_equal,
                found => found == *side,
            },
            Self::Same { list, negated } => (**list == *cell) != *negated,
            Self::Like { pattern, negated } => pattern.matches(cell) != *negated,
            Self::HasBytes { digits, negated } => {
                let mut starts = (2..=cell.len()).step_by(2);
                starts.any(|start| cell[start..].starts_with(digits)) != *negated
            }
            Self::HasAllItems(wanted) => wanted.iter().all(has_item),
            Self::HasNoItem(unwanted) => !unwanted.iter().any(has_item),
            Self::AnyItemLike { patterns, negated } => {
                let is_like = |item| patterns.iter().any(|pattern| pattern.matches(item));
                items(cell).flatten().any(is_like) != *negated
            }
        }
    }

    pub(super) fn is_negated(&self) -> bool {
        match self {
            Self::NotNull | Self::NoneOf(_) | Self::HasNoItem(_) => true,
            Self::Null | Self::OneOf(_) | Self::Beyond { .. } | Self::HasAllItems(_) => false,
            Self::Same { negated, .. }
            | Self::Like { negated, .. }
            | Self::HasBytes { negated, .. }
            | Self::AnyItemLike { negated, .. } => *negated,
        }
    }

    /// Returns the cell value that passes the test, if exactly one value does.
    pub(super) fn only_cell(&self) -> Option<Cell<'_>> {
        match self {
            Self::Null => Some(None),
            Self::OneOf(values) if values.len() == 1 => Some(Some(&values[0])),
            _ => None,
        }
    }
}
