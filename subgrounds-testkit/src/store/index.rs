//! A table's indexes, each built when a query first needs it.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::OnceLock;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::{Cell, ID, Table, items};

/// A fixed number of values, none of which takes memory before the first is asked for.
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

#[derive(Default)]
pub(super) struct Indexes {
    /// The rows that are versions of each id.
    ids: OnceLock<(DefaultHashBuilder, HashTable<Range<u32>>)>,
    ranks: Slots<Vec<u32>>,
    /// By first column, then by second.
    orders: Slots<Slots<Vec<u32>>>,
    /// For a column of lists, the rows that hold each item.
    holders: Slots<HashMap<Box<[u8]>, Vec<u32>>>,
}

impl Table {
    /// The version of an entity that exists at `block`.
    pub(crate) fn find(&self, id: &[u8], block: u32) -> Option<u32> {
        let (hasher, ids) = self.indexes.ids.get_or_init(|| self.index_ids());
        let rows = ids.find(hasher.hash_one(id), |rows| self.record(rows.start).id() == id)?;
        let versions = &self.versions[rows.start as usize..rows.end as usize];
        let begun = versions.partition_point(|version| version.from <= block);
        let row = rows.start + begun.checked_sub(1)? as u32;
        self.exists(row, block).then_some(row)
    }

    fn index_ids(&self) -> (DefaultHashBuilder, HashTable<Range<u32>>) {
        let hasher = DefaultHashBuilder::default();
        let hash = |rows: &Range<u32>| hasher.hash_one(self.record(rows.start).id());
        let mut ids = HashTable::with_capacity(self.versions.len());
        let mut start = 0;
        for end in 1..=self.rows().end {
            if end == self.rows().end || self.record(end).id() != self.record(start).id() {
                ids.insert_unique(hash(&(start..end)), start..end, hash);
                start = end;
            }
        }
        (hasher, ids)
    }

    /// Every row, in the order of (`first`, `second`, id).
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

    /// The rows whose `column` is `value`, in the order of (`then`, id).
    pub(crate) fn rows_with(&self, column: usize, value: Cell<'_>, then: usize) -> &[u32] {
        let (rows, scalar) = (self.sorted(column, then), self.columns[column].scalar);
        let side = |row: &u32| scalar.compare_cells(self.record(*row).cell(column), value);
        let rows = &rows[rows.partition_point(|row| side(row).is_lt())..];
        &rows[..rows.partition_point(|row| side(row).is_eq())]
    }

    /// The rows whose `column` is `id`, or is a list that holds it.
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

    /// For each row, how many distinct values of the column are less than its own.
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
