//! Models how Postgres would read one table: it picks the plan with the lowest estimated cost.
//!
//! Costs are in Postgres' units, with its default settings: a sequential page read costs 1.

use super::statistics::{Estimate, IndexRange};
use crate::engine::filter::{Filter, Test};
use crate::engine::relation::Link;
use crate::engine::scan::Scan;
use crate::store::{ID, Scalar};

const RANDOM_PAGE: f64 = 4.0;
const ROW: f64 = 0.0125;
/// The cost of one index entry, including its share of an index page.
const INDEX_ENTRY: f64 = 0.0275;
const COMPARISON: f64 = 0.005;

pub(super) enum Access {
    /// Scans the sort key's index in order, and stops when the page is full.
    Walk { column: usize, range: IndexRange },
    /// Reads this fraction of the table, and sorts the rows that match.
    Sort { share: f64 },
    /// Reads this fraction of the rows whose `column` refers to the parent, and sorts the rows that
    /// match.
    SortChildren { column: usize, share: f64 },
}

impl Access {
    /// Chooses the plan for the first `wanted` rows. `key` is the sort column, if there is one.
    pub(super) fn choose(scan: &Scan<'_>, key: Option<usize>, wanted: usize) -> Self {
        let table = scan.table;
        let size = Size { rows: table.rows().len() as f64, pages: table.pages() as f64 };
        let estimate = Estimate::of(table, &scan.filter);
        let mut indexes: Vec<_> = estimate.indexes.into_iter().map(|share| (share, None)).collect();
        let mut matching = size.rows * estimate.share;
        // One plan serves all parents, so plan for the average parent.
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
        // The index does not include the id, so all rows with an equal key must be read and sorted
        // before any of them is sent.
        let tie = if column == ID { 0.0 } else { matching / table.distinct(column).max(1) as f64 };
        let needed = (wanted + tie).min(matching);
        let walking = size.walk(range.rows as f64) * needed / matching + sort(needed, tie);
        match walking <= reading + sort(matching, 2.0 * wanted) {
            true => Self::Walk { column, range },
            false => sorted,
        }
    }
}

/// Returns the column whose index yields the rows sorted by `key`.
fn ordered_index(scan: &Scan<'_>, key: usize) -> Option<usize> {
    let is_fixed = |part: &&Filter<'_>| matches!(part, Filter::Column(column, _, Test::OneOf(it)) if *column == key && it.len() == 1);
    match scan.table.columns[key].scalar {
        _ if key == ID => Some(ID),
        // Only a prefix of these types is indexed, so the index does not give their order.
        Scalar::String(_) | Scalar::Bytes => None,
        Scalar::Boolean => Some(key),
        _ if scan.filter.conjuncts().iter().any(is_fixed) => Some(ID),
        _ => Some(key),
    }
}

/// The cost of sorting `rows` rows, with `held` of them in memory at once.
fn sort(rows: f64, held: f64) -> f64 {
    COMPARISON * rows * held.min(rows).max(1.0).log2()
}

struct Size {
    rows: f64,
    pages: f64,
}

impl Size {
    /// Returns the cheaper of a full table scan and an intersection of the most selective
    /// `indexes`. Each index is given as the fraction of rows that it selects, with its column if
    /// that column refers to the parent.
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

    /// The cost of fetching scattered rows in index order.
    fn walk(&self, rows: f64) -> f64 {
        self.pages_holding(rows) * RANDOM_PAGE + rows * (INDEX_ENTRY + ROW)
    }

    /// The cost of fetching rows in page order. Each page is cheaper the fewer pages are skipped.
    fn fetch(&self, rows: f64) -> f64 {
        let pages = self.pages_holding(rows);
        pages * (RANDOM_PAGE - (RANDOM_PAGE - 1.0) * (pages / self.pages).sqrt()) + rows * ROW
    }

    /// Estimates how many pages hold `rows` scattered rows, by the Mackert-Lohman formula.
    fn pages_holding(&self, rows: f64) -> f64 {
        (2.0 * self.pages * rows / (2.0 * self.pages + rows)).min(self.pages)
    }
}
