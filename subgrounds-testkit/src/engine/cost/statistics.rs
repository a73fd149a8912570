//! Models Postgres' estimates of how selective a filter is.
//!
//! The fraction of rows that pass each column's tests is exact. Like Postgres, this module assumes
//! that the columns are independent.

use std::cmp::Ordering;
use std::ops::Range;

use crate::engine::filter::{Filter, Test};
use crate::engine::relation::Link;
use crate::store::{Cell, Table};

/// The assumed selectivity of a test that no statistics cover, such as `_contains`.
const GUESSED_SHARE: f64 = 0.05;

pub(super) struct Estimate {
    /// The fraction of the table's rows that pass the filter.
    pub(super) share: f64,
    /// For each index that can serve the filter, the fraction of rows that the index selects.
    pub(super) indexes: Vec<f64>,
}

/// The part of a column's index that a filter allows.
pub(super) struct IndexRange {
    pub(super) positions: Range<usize>,
    /// The number of matching rows. It can be less than the length of `positions` if the filter is
    /// a list of values.
    pub(super) rows: usize,
}

impl Estimate {
    pub(super) fn of(table: &Table, filter: &Filter<'_>) -> Self {
        let share_of = |rows: usize| rows as f64 / table.rows().len().max(1) as f64;
        let parts = filter.conjuncts();
        let mut estimate = Self { share: 1.0, indexes: Vec::new() };
        for column in 0..table.columns.len() {
            if let Some(range) = IndexRange::of(table, column, &parts) {
                estimate.narrow(share_of(range.rows), Some(share_of(range.rows)));
            }
        }
        for part in parts {
            match part {
                Filter::Column(column, _, test) if is_indexed(table, *column, test) => {}
                Filter::Column(column, _, Test::NoneOf(values)) => {
                    let rows = values.iter().map(|it| table.run(*column, Some(it)).len()).sum();
                    estimate.narrow((1.0 - share_of(rows)).max(0.0), None);
                }
                Filter::Column(_, _, test) if test.is_negated() => {
                    estimate.narrow(1.0 - GUESSED_SHARE, None);
                }
                Filter::Column(..) => estimate.narrow(GUESSED_SHARE, None),
                Filter::ChangedSince(block) => {
                    let share = share_of(table.written_since(*block));
                    estimate.narrow(share, Some(share));
                }
                Filter::Child(relation, filter) => {
                    let share = Self::of(relation.child, filter).share;
                    let has_index = !matches!(relation.link, Link::References(_));
                    estimate.narrow(share, has_index.then_some(share));
                }
                Filter::All(branches) | Filter::Any(branches) => {
                    let (mut failing, mut indexed) = (1.0, Some(0.0));
                    for branch in branches.iter().map(|it| Self::of(table, it)) {
                        failing *= 1.0 - branch.share;
                        // If any branch has no index, the `or` cannot use an index.
                        let best = branch.indexes.into_iter().reduce(f64::min);
                        indexed = indexed.zip(best).map(|(sum, share)| (sum + share).min(1.0));
                    }
                    estimate.narrow(1.0 - failing, indexed);
                }
            }
        }
        estimate
    }

    fn narrow(&mut self, share: f64, index: Option<f64>) {
        self.share *= share;
        self.indexes.extend(index);
    }
}

fn is_indexed(table: &Table, column: usize, test: &Test) -> bool {
    !table.columns[column].is_list
        && matches!(test, Test::Null | Test::NotNull | Test::OneOf(_) | Test::Beyond { .. })
}

impl IndexRange {
    pub(super) fn of_table(table: &Table) -> Self {
        Self::over(0..table.rows().len())
    }

    fn over(positions: Range<usize>) -> Self {
        Self { rows: positions.len(), positions }
    }

    /// Returns the range that the tests of `column` in `parts` allow. Tests inside an `or` are
    /// ignored.
    pub(super) fn of(table: &Table, column: usize, parts: &[&Filter<'_>]) -> Option<Self> {
        let ranges = parts.iter().filter_map(|part| match part {
            Filter::Column(tested, _, test) if *tested == column => {
                is_indexed(table, column, test).then(|| Self::of_test(table, column, test))
            }
            _ => None,
        });
        ranges.reduce(|a, b| {
            let positions =
                a.positions.start.max(b.positions.start)..a.positions.end.min(b.positions.end);
            Self { rows: positions.len().min(a.rows).min(b.rows), positions }
        })
    }

    fn of_test(table: &Table, column: usize, test: &Test) -> Self {
        let edge = |cell: Cell<'_>, after| table.position(column, cell, after);
        Self::over(match test {
            Test::Null => edge(None, false)..table.rows().len(),
            Test::Beyond { value, side: Ordering::Less, or_equal } => {
                0..edge(Some(value), *or_equal)
            }
            Test::Beyond { value, or_equal, .. } => edge(Some(value), !or_equal)..edge(None, false),
            Test::OneOf(values) => {
                let Some((first, last)) = values.first().zip(values.last()) else {
                    return Self::over(0..0);
                };
                let distinct = values.chunk_by(|a, b| a == b);
                let rows = distinct.map(|same| table.run(column, Some(&same[0])).len()).sum();
                return Self { positions: edge(Some(first), false)..edge(Some(last), true), rows };
            }
            _ => 0..edge(None, false),
        })
    }
}
