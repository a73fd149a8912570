//! How Postgres would reach the rows of one table: by the plan that it expects to be cheapest.
//!
//! Costs are in its own units, with its default settings: reading the next page of a table is 1.

use super::statistics::{Estimate, IndexRange};
use crate::engine::filter::{Filter, Test};
use crate::engine::relation::Link;
use crate::engine::scan::Scan;
use crate::store::{ID, Scalar};

const RANDOM_PAGE: f64 = 4.0;
const ROW: f64 = 0.0125;
/// With its part of an index page.
const INDEX_ENTRY: f64 = 0.0275;
const COMPARISON: f64 = 0.005;

pub(super) enum Access {
    /// Follows the index of the sort key, and stops when the page is full.
    Walk { column: usize, range: IndexRange },
    /// Reads this share of the table, and sorts what passes.
    Sort { share: f64 },
    /// Reads this share of the rows whose `column` names the parent, and sorts what passes.
    SortChildren { column: usize, share: f64 },
}

impl Access {
    /// The plan for the first `wanted` rows. `key` is the column, if any, that they are sorted by.
    pub(super) fn choose(scan: &Scan<'_>, key: Option<usize>, wanted: usize) -> Self {
        let table = scan.table;
        let size = Size { rows: table.rows().len() as f64, pages: table.pages() as f64 };
        let estimate = Estimate::of(table, &scan.filter);
        let mut indexes: Vec<_> = estimate.indexes.into_iter().map(|share| (share, None)).collect();
        let mut matching = size.rows * estimate.share;
        // One plan serves all parents, so it is made for the average one.
        if let Some(Link::Derived(column)) = scan.link {
            let is_list = table.columns[column].is_list;
            let parents = if is_list { size.rows } else { table.distinct(column) as f64 }.max(1.0);
            matching /= parents;
            indexes.extend((!is_list).then_some((1.0 / parents, Some(column))));
        }
        let (matching, wanted) = (matching.max(1.0), wanted as f64);
        let (reading, sorted) = size.cheapest_unordered(indexes);
        let Some(column) = key.and_then(|key| ordered_index(scan, key)) else { return sorted };
        let range = IndexRange::of(table, column, &scan.filter.conjuncts());
        let range = range.unwrap_or_else(|| IndexRange::of_table(table));
        // The index has no id in it, so a whole tie is read and sorted before any of it is sent.
        let tie = if column == ID { 0.0 } else { matching / table.distinct(column).max(1) as f64 };
        let needed = (wanted + tie).min(matching);
        let walking = size.walk(range.rows as f64) * needed / matching + sort(needed, tie);
        match walking <= reading + sort(matching, 2.0 * wanted) {
            true => Self::Walk { column, range },
            false => sorted,
        }
    }
}

/// The column whose index gives the order by `key`.
fn ordered_index(scan: &Scan<'_>, key: usize) -> Option<usize> {
    let is_fixed = |part: &&Filter<'_>| matches!(part, Filter::Column(column, _, Test::OneOf(it)) if *column == key && it.len() == 1);
    match scan.table.columns[key].scalar {
        _ if key == ID => Some(ID),
        // Only a prefix of these is indexed and compared, which says nothing of their order.
        Scalar::String(_) | Scalar::Bytes => None,
        Scalar::Boolean => Some(key),
        _ if scan.filter.conjuncts().iter().any(is_fixed) => Some(ID),
        _ => Some(key),
    }
}

/// Sorting `rows`, of which `held` are in memory at once.
fn sort(rows: f64, held: f64) -> f64 {
    COMPARISON * rows * held.min(rows).max(1.0).log2()
}

struct Size {
    rows: f64,
    pages: f64,
}

impl Size {
    /// Reading the whole table, or where the narrowest few of `indexes` meet. Each is a share of
    /// the rows, with its column if it is the one that names a parent.
    fn cheapest_unordered(&self, mut indexes: Vec<(f64, Option<usize>)>) -> (f64, Access) {
        indexes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut best = (self.pages + self.rows * ROW, Access::Sort { share: 1.0 });
        let (mut entries, mut rows, mut share, mut link) = (0.0, self.rows, 1.0, None);
        for (index_share, column) in indexes {
            entries += self.rows * index_share;
            rows *= index_share;
            share *= if column.is_some() { 1.0 } else { index_share };
            link = link.or(column);
            let cost = entries * INDEX_ENTRY + self.fetch(rows);
            if cost < best.0 {
                let of_parent = |column| Access::SortChildren { column, share };
                best = (cost, link.map_or(Access::Sort { share }, of_parent));
            }
        }
        best
    }

    /// Fetching scattered rows in the order of an index.
    fn walk(&self, rows: f64) -> f64 {
        self.pages_holding(rows) * RANDOM_PAGE + rows * (INDEX_ENTRY + ROW)
    }

    /// Fetching them in the order of their pages, which gets cheaper as fewer are passed over.
    fn fetch(&self, rows: f64) -> f64 {
        let pages = self.pages_holding(rows);
        pages * (RANDOM_PAGE - (RANDOM_PAGE - 1.0) * (pages / self.pages).sqrt()) + rows * ROW
    }

    /// The estimate of Mackert and Lohman.
    fn pages_holding(&self, rows: f64) -> f64 {
        (2.0 * self.pages * rows / (2.0 * self.pages + rows)).min(self.pages)
    }
}
