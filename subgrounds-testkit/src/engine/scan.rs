//! Reads the rows of one table that match a filter, through the narrowest index.

use super::filter::{Filter, Span, SpanMatch, Test};
use super::relation::{Link, Relation};
use crate::store::{ID, Record, Table};

/// A stretch of no more rows than this is tested row by row, and not halved again.
const SHORT: usize = 16;

pub(super) struct Scan<'a> {
    pub(super) table: &'a Table,
    pub(super) filter: Filter<'a>,
    /// How a parent leads to the rows. A root field has none.
    pub(super) link: Option<Link>,
    /// The column to sort by.
    pub(super) key: usize,
    pub(super) is_descending: bool,
    pub(super) block: u32,
}

/// The rows that are still to be passed over, and then to be taken.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub(super) skip: usize,
    pub(super) first: usize,
}

impl<'a> Scan<'a> {
    /// A window of the matching rows, in the order of (key, id).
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

    /// The rows that `id` or `id_in` names, in the order of their ids.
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

    /// The fewest rows that share the value which the filter requires of some column.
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
    /// Halves `rows` until the filter takes or leaves a half as a whole.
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
