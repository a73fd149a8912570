//! A table's indexes, each built when a query first needs it.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::OnceLock;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::{Cell, ID, Table, items};

/// A fixed number of lazily built values. Nothing is allocated until the first value is requested.
struct Slots<T>(OnceLock<Box<[OnceLock<T>]>>);

impl<T> Default for Slots<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> Slots<T> {
    fn get(&self, slot: usize, count: usize, build: impl FnOnce() -> T) -> &T {
        self.0.get_or_init(|| (0..count).map(|_| OnceLock::new()).collect())[slot]
            .get_or_init(build)
    }
}

/// A hash index on a column. For each value it stores one row with that value, and the range that
/// all such rows occupy when the table is sorted by the column.
struct Runs(DefaultHashBuilder, HashTable<(u32, Range<u32>)>);

#[derive(Default)]
pub(super) struct Indexes {
    runs: Slots<Runs>,
    ranks: Slots<Vec<u32>>,
    /// Row orders, indexed by the first sort column and then by the second.
    orders: Slots<Slots<Vec<u32>>>,
    /// For a list column, the rows that contain each item.
    holders: Slots<HashMap<Box<[u8]>, Vec<u32>>>,
    /// The block at which each row was written, in ascending order.
    blocks: OnceLock<Vec<u32>>,
}

impl Table {
    /// Returns the version of an entity that exists at `block`.
    pub(crate) fn find(&self, id: &[u8], block: u32) -> Option<u32> {
        let rows = self.run(ID, Some(id));
        let begun = self.versions[rows.clone()].partition_point(|version| version.from <= block);
        let row = (rows.start + begun.checked_sub(1)?) as u32;
        self.exists(row, block).then_some(row)
    }

    /// Returns the range that the rows with this value occupy when the table is sorted by `column`.
    pub(crate) fn run(&self, column: usize, value: Cell<'_>) -> Range<usize> {
        let cell = |row: u32| self.record(row).cell(column);
        let Runs(hasher, runs) = self.runs(column);
        let found = runs.find(hasher.hash_one(value), |(row, _)| cell(*row) == value);
        found.map_or(0..0, |(_, run)| run.start as usize..run.end as usize)
    }

    /// Returns the start or the end of the value's range. If no row has the value, returns where it
    /// would be.
    pub(crate) fn position(&self, column: usize, value: Cell<'_>, is_end: bool) -> usize {
        let scalar = self.columns[column].scalar;
        self.sorted(column, ID).partition_point(|row| {
            let order = scalar.compare_cells(self.record(*row).cell(column), value);
            order.is_lt() || is_end && order.is_eq()
        })
    }

    /// Returns the number of distinct values in a column.
    pub(crate) fn distinct(&self, column: usize) -> usize {
        let (ranks, order) = (self.ranks(column), self.sorted(column, ID));
        let values = self.position(column, None, false);
        let highest = values.checked_sub(1).map(|last| ranks[order[last] as usize] as usize);
        highest.map_or(0, |rank| rank + 1) + usize::from(values < order.len())
    }

    /// How many rows were written at `block` or later.
    pub(crate) fn written_since(&self, block: i64) -> usize {
        let blocks = self.indexes.blocks.get_or_init(|| {
            let mut blocks: Vec<_> = self.versions.iter().map(|version| version.from).collect();
            blocks.sort_unstable();
            blocks
        });
        blocks.len() - blocks.partition_point(|written| i64::from(*written) < block)
    }

    fn runs(&self, column: usize) -> &Runs {
        let cell = |row: u32| self.record(row).cell(column);
        self.indexes.runs.get(column, self.columns.len(), || {
            let (hasher, ranks) = (DefaultHashBuilder::default(), self.ranks(column));
            let hash = |(row, _): &(u32, Range<u32>)| hasher.hash_one(cell(*row));
            let groups =
                self.sorted(column, ID).chunk_by(|a, b| ranks[*a as usize] == ranks[*b as usize]);
            let groups: Vec<&[u32]> = groups.collect();
            let (mut runs, mut start) = (HashTable::with_capacity(groups.len()), 0);
            for rows in groups {
                let run = (rows[0], start..start + rows.len() as u32);
                start = run.1.end;
                runs.insert_unique(hash(&run), run, hash);
            }
            Runs(hasher, runs)
        })
    }

    /// Returns all rows, sorted by (`first`, `second`, id).
    pub(crate) fn sorted(&self, first: usize, second: usize) -> &[u32] {
        let count = self.columns.len();
        self.indexes.orders.get(first, count, Slots::default).get(second, count, || {
            if first == ID {
                return self.rows().collect();
            }
            let (first, second) = (self.ranks(first), (second != ID).then(|| self.ranks(second)));
            let key = |row: u32| {
                let second = second.map_or(0, |ranks| ranks[row as usize]);
                (u64::from(first[row as usize]) << 32 | u64::from(second), row)
            };
            let mut keys: Vec<_> = self.rows().map(key).collect();
            keys.sort_unstable();
            keys.iter().map(|(_, row)| *row).collect()
        })
    }

    /// Returns the rows whose `column` equals `value`, sorted by (`then`, id).
    pub(crate) fn rows_with(&self, column: usize, value: Cell<'_>, then: usize) -> &[u32] {
        &self.sorted(column, then)[self.run(column, value)]
    }

    /// Returns the rows whose `column` equals `id`, or is a list that contains `id`.
    pub(crate) fn referring_to(&self, column: usize, id: &[u8]) -> &[u32] {
        if !self.columns[column].is_list {
            return self.rows_with(column, Some(id), ID);
        }
        let holders = self.indexes.holders.get(column, self.columns.len(), || {
            let mut holders = HashMap::<Box<[u8]>, Vec<u32>>::new();
            for row in self.rows() {
                for item in items(self.record(row).cell(column).unwrap_or_default()).flatten() {
                    let rows = holders.entry_ref(item).or_default();
                    if rows.last() != Some(&row) {
                        rows.push(row);
                    }
                }
            }
            holders
        });
        holders.get(id).map_or(&[], Vec::as_slice)
    }

    fn ranks(&self, column: usize) -> &[u32] {
        self.indexes.ranks.get(column, self.columns.len(), || self.rank_by(column))
    }

    /// Returns each row's rank: the number of distinct values in the column that are less than the
    /// row's value.
    pub(super) fn rank_by(&self, column: usize) -> Vec<u32> {
        let scalar = self.columns[column].scalar;
        let mut numbers = HashMap::new();
        let mut distinct = Vec::new();
        let mut number_of = |value| {
            *numbers.entry(value).or_insert_with(|| {
                let number = distinct.len() as u32;
                distinct.push((scalar.rough_key(value), value, number));
                number
            })
        };
        let cells = self.rows().map(|row| self.record(row).cell(column));
        let mut ranks: Vec<u32> = cells.map(|it| it.map_or(u32::MAX, &mut number_of)).collect();
        distinct.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| scalar.compare(a.1, b.1)));
        let mut rank_of = vec![0; distinct.len()];
        for (rank, (_, _, number)) in (0..).zip(distinct) {
            rank_of[number as usize] = rank;
        }
        for number in &mut ranks {
            *number = rank_of.get(*number as usize).copied().unwrap_or(u32::MAX);
        }
        ranks
    }
}
