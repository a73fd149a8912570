//! Reads the rows of one table that match a filter, using the most selective index.

use super::filter::{Filter, Span, SpanMatch, Test};
use super::relation::{Link, Relation};
use crate::store::{ID, Record, Table};

/// A range with at most this many rows is tested row by row instead of being split again.
const SHORT: usize = 16;

pub(super) struct Scan<'a> {
    pub(super) table: &'a Table,
    pub(super) filter: Filter<'a>,
    /// How the rows are linked to their parent. `None` for a root field.
    pub(super) link: Option<Link>,
    /// The column to sort by.
    pub(super) key: usize,
    pub(super) is_descending: bool,
    pub(super) block: u32,
}

/// How many rows are left to skip, and how many to take after those.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub(super) skip: usize,
    pub(super) first: usize,
}

impl<'a> Scan<'a> {
    /// Returns a window of the matching rows, sorted by (key, id).
    pub(super) fn rows(&self, parent: Option<Record<'a>>, window: Window) -> Vec<u32> {
        let (table, key) = (self.table, self.key);
        let read = |rows: &[u32], keys: &[usize]| {
            let mut reader = Reader { scan: self, keys, window, found: Vec::new() };
            reader.read(rows);
            reader.found
        };
        let mut few: Vec<u32> = match (self.link, parent) {
            (Some(Link::Derived(column)), Some(parent)) if !table.columns[column].is_list => {
                return read(table.rows_with(column, Some(parent.id()), key), &[column, key, ID]);
            }
            (Some(link), Some(parent)) => {
                Relation { child: table, link }.children(parent, self.block).collect()
            }
            _ => {
                let required = self.filter.requirements();
                let Some(named) = self.rows_named(&required) else {
                    return match self.narrowest_run(&required) {
                        Some((column, rows)) => read(rows, &[column, key, ID]),
                        None => read(table.sorted(key, ID), &[key, ID]),
                    };
                };
                named
            }
        };
        if key != ID {
            let cell = |row: &u32| table.record(*row).cell(key);
            few.sort_by(|a, b| table.columns[key].scalar.compare_cells(cell(a), cell(b)));
        }
        read(&few, &[key, ID])
    }

    /// Returns the rows that an `id` or `id_in` filter selects, in id order.
    fn rows_named(&self, required: &[(usize, &Test)]) -> Option<Vec<u32>> {
        let ids = required.iter().find_map(|required| match required {
            (ID, Test::OneOf(ids)) => Some(ids),
            _ => None,
        })?;
        let mut rows: Vec<_> =
            ids.iter().filter_map(|id| self.table.find(id, self.block)).collect();
        rows.dedup();
        Some(rows)
    }

    /// Of the columns that the filter fixes to one value, returns the column with the fewest
    /// matching rows, and those rows.
    fn narrowest_run(&self, required: &[(usize, &Test)]) -> Option<(usize, &'a [u32])> {
        let runs = required.iter().filter_map(|&(column, test)| {
            let is_useful =
                column != ID && column != self.key && !self.table.columns[column].is_list;
            let value = test.only_cell().filter(|_| is_useful)?;
            Some((column, self.table.rows_with(column, value, self.key)))
        });
        runs.min_by_key(|(_, rows)| rows.len())
    }
}

struct Reader<'a> {
    scan: &'a Scan<'a>,
    /// The columns that the rows are sorted by.
    keys: &'a [usize],
    window: Window,
    found: Vec<u32>,
}

impl Reader<'_> {
    /// Splits `rows` in half recursively, until the filter accepts or rejects an entire range.
    fn read(&mut self, rows: &[u32]) {
        let Scan { table, filter, block, is_descending, .. } = self.scan;
        let (Some(low), Some(high), 1..) = (rows.first(), rows.last(), self.window.first) else {
            return;
        };
        let exists = |row| table.exists(row, *block);
        match filter.span_match(&Span::new(table.record(*low), table.record(*high), self.keys)) {
            SpanMatch::None => {}
            SpanMatch::All if table.all_exist(*block) => {
                let skipped = self.window.skip.min(rows.len());
                self.window.skip -= skipped;
                let rest =
                    if *is_descending { 0..rows.len() - skipped } else { skipped..rows.len() };
                self.take(&rows[rest], |_| true);
            }
            SpanMatch::All => self.take(rows, exists),
            SpanMatch::Unknown if rows.len() <= SHORT => {
                self.take(rows, |row| exists(row) && filter.matches(table, row, *block));
            }
            SpanMatch::Unknown => {
                let (lower, upper) = rows.split_at(rows.len() / 2);
                let halves = if *is_descending { [upper, lower] } else { [lower, upper] };
                halves.into_iter().for_each(|half| self.read(half));
            }
        }
    }

    fn take(&mut self, rows: &[u32], is_wanted: impl Fn(u32) -> bool) {
        let mut rows = rows.iter();
        while self.window.first > 0 {
            match if self.scan.is_descending { rows.next_back() } else { rows.next() } {
                None => break,
                Some(row) if !is_wanted(*row) => {}
                Some(_) if self.window.skip > 0 => self.window.skip -= 1,
                Some(row) => {
                    self.window.first -= 1;
                    self.found.push(*row);
                }
            }
        }
    }
}
