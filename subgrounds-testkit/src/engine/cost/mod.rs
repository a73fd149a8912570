//! Counts the rows that Postgres would read for graph-node's SQL, without reading them.

mod access;
mod statistics;

use std::cell::{Cell, OnceCell};

use self::access::Access;
use super::filter::Filter;
use super::order::SortKey;
use super::relation::Link;
use super::scan::{Scan, Window};
use crate::store::{Record, items};

/// Measures the cost of reading one table for one field, across all the field's parents.
#[derive(Default)]
pub(super) struct Meter {
    access: OnceCell<Access>,
    /// The number of rows looked up through references so far.
    looked_up: Cell<usize>,
}

/// One read of one table, for one field and one parent.
pub(super) struct Read<'a, 'b> {
    pub(super) scan: &'b Scan<'a>,
    pub(super) key: &'b SortKey<'a>,
    pub(super) window: Window,
    /// Inside the union of an interface's tables, Postgres does not use an index for ordering.
    pub(super) is_in_union: bool,
    pub(super) parent: Option<Record<'a>>,
    /// The last row of the page, if the page is full.
    pub(super) last_row: Option<u32>,
}

impl Meter {
    pub(super) fn rows_scanned(&self, read: &Read<'_, '_>) -> usize {
        let Read { scan, key, window, parent, .. } = *read;
        let (table, all) = (scan.table, scan.table.rows().len());
        match scan.link.zip(parent) {
            // Postgres joins all parents at once, which never reads more than the entire table.
            Some((Link::Reference(column), parent)) => {
                let rows = usize::from(parent.cell(column).is_some() && self.looked_up.get() < all);
                self.looked_up.set(self.looked_up.get() + rows);
                return rows;
            }
            Some((Link::References(column), parent)) => {
                return items(parent.cell(column).unwrap_or_default()).count();
            }
            Some((Link::Derived(_), _)) | None => {}
        }
        let key_column = key.column().filter(|_| !read.is_in_union);
        let choose = || Access::choose(scan, key_column, window.skip + window.first);
        let access = self.access.get_or_init(choose);
        let part = |rows: usize, share: f64| (rows as f64 * share).round() as usize;
        let rows = match *access {
            Access::Sort { share } => part(all, share),
            Access::SortChildren { column, share } => {
                part(table.run(column, parent.map(Record::id)).len(), share)
            }
            Access::Walk { column, ref range } => read.last_row.map_or(range.rows, |last| {
                // The scan continues through all rows whose key equals the last row's.
                let end =
                    table.position(column, table.record(last).cell(column), !scan.is_descending);
                let start =
                    if scan.is_descending { range.positions.end } else { range.positions.start };
                start.abs_diff(end).min(range.rows)
            }),
        };
        // An index scan looks up each row's child. A sort can read the child's table once instead.
        let joined = |child: usize| match access {
            Access::Walk { .. } => rows,
            _ => rows.min(child),
        };
        let mut children = Vec::new();
        child_table_sizes(&scan.filter, &mut children);
        if let SortKey::Child(keys) = key {
            children.extend(keys.iter().map(|(relation, _)| relation.child.rows().len()));
        }
        rows + children.into_iter().map(joined).sum::<usize>()
    }
}

fn child_table_sizes(filter: &Filter<'_>, sizes: &mut Vec<usize>) {
    match filter {
        Filter::All(parts) | Filter::Any(parts) => {
            parts.iter().for_each(|part| child_table_sizes(part, sizes));
        }
        Filter::Child(relation, _) => sizes.push(relation.child.rows().len()),
        Filter::Column(..) | Filter::ChangedSince(_) => {}
    }
}
