//! Finds the ids that only the store has, or that only the server has, by counting ranges of ids.

use std::collections::BTreeSet;

use crate::Error;
use crate::client::read::BlockReader;
use crate::replication::{IdRange, RangeSizes, ReplicaLists, RowId, Store};

/// How many ids to take from the store at a time, when the batch size does not affect the result.
const IDS_PER_SCAN: usize = 5000;
/// The `first` of a count probe. The probe returns one id if the range has exactly the expected
/// rows, so a second id shows that the range has more.
const PROBE_LIMIT: u64 = 2;

static NO_IDS: BTreeSet<RowId> = BTreeSet::new();

/// The ids of one of the store's lists, without those in `excluded`.
pub(super) struct IdSource<'a, S> {
    store: &'a mut S,
    list: usize,
    excluded: &'a BTreeSet<RowId>,
}

impl<'a, S: Store> IdSource<'a, S> {
    pub(super) fn new(store: &'a mut S, list: usize) -> Self {
        Self { store, list, excluded: &NO_IDS }
    }

    pub(super) fn without(self, excluded: &'a BTreeSet<RowId>) -> Self {
        Self { excluded, ..self }
    }

    /// Returns the first `limit` ids that follow `after`.
    async fn after(&mut self, after: Option<&RowId>, limit: usize) -> Result<Vec<RowId>, Error> {
        let (mut ids, mut after) = (Vec::new(), after.cloned());
        while ids.len() < limit {
            let wanted = limit - ids.len();
            let next = self.store.ids(self.list, after.as_ref(), wanted).await?;
            let is_last = next.len() < wanted;
            after = next.last().cloned();
            ids.extend(next.into_iter().filter(|id| !self.excluded.contains(id)));
            if is_last {
                break;
            }
        }
        Ok(ids)
    }

    pub(super) async fn matching(
        &mut self,
        mut keep: impl FnMut(&RowId) -> bool,
    ) -> Result<Vec<RowId>, Error> {
        let (mut found, mut after) = (Vec::new(), None);
        loop {
            let ids = self.after(after.as_ref(), IDS_PER_SCAN).await?;
            after = ids.last().filter(|_| ids.len() == IDS_PER_SCAN).cloned();
            found.extend(ids.into_iter().filter(&mut keep));
            if after.is_none() {
                return Ok(found);
            }
        }
    }

    /// Splits all ids into ranges of `length` ids. There is always at least one range, and the last
    /// range has no upper bound.
    pub(super) async fn ranges(&mut self, length: usize) -> Result<Vec<IdRange>, Error> {
        let (mut ranges, mut after) = (Vec::<IdRange>::new(), None);
        if self.excluded.is_empty() {
            for last in self.store.every_nth_id(self.list, length).await? {
                ranges.push(IdRange::new(after.replace(last.clone()), Some(last), length));
            }
        }
        let batch = length * (IDS_PER_SCAN / length).max(1);
        loop {
            let ids = self.after(after.as_ref(), batch).await?;
            let last = ids.last().filter(|_| ids.len() == batch).cloned();
            match ranges.last_mut().filter(|_| ids.is_empty()) {
                Some(previous) => previous.last = None,
                None => {
                    ranges.extend(IdRange::new(after, last.clone(), ids.len()).split(&ids, length))
                }
            }
            after = last;
            if after.is_none() {
                return Ok(ranges);
            }
        }
    }
}

/// How the store's ids differ from the server's, in one range or in an entire list.
#[derive(Debug, Default)]
pub(super) struct IdDifference {
    pub(super) list: usize,
    pub(super) only_in_store: Vec<RowId>,
    pub(super) only_on_server: Vec<RowId>,
    /// Whether the server turned out to sort ids differently, so that it counts some of them in
    /// other ranges. Only a comparison of every id is correct then.
    pub(super) is_misplaced: bool,
}

/// Compares the store's ids with the server's ids at a reader's block.
pub(super) struct IdComparison<'a> {
    pub(super) reader: &'a BlockReader,
    pub(super) lists: &'a ReplicaLists,
    /// Ids in the store that the comparison ignores.
    pub(super) excluded: &'a BTreeSet<RowId>,
}

/// A range, with the index of its list.
pub(super) type ListRange = (usize, IdRange);

/// Removes and returns as many ranges from the front as hold at most `most` ids together, but
/// always at least one range.
pub(super) fn take_batch(ranges: &mut Vec<ListRange>, most: usize) -> Vec<ListRange> {
    let mut total = 0;
    let count = ranges.iter().take_while(|(_, range)| {
        total += range.length;
        total <= most
    });
    let count = count.count().max(1).min(ranges.len());
    ranges.drain(..count).collect()
}

impl<'a> IdComparison<'a> {
    pub(super) fn new(reader: &'a BlockReader, lists: &'a ReplicaLists) -> Self {
        Self { reader, lists, excluded: &NO_IDS }
    }

    pub(super) fn sizes(&self) -> RangeSizes {
        RangeSizes(self.reader.limits())
    }

    async fn ids_of(
        &self,
        store: &mut impl Store,
        (list, range): &ListRange,
    ) -> Result<Vec<RowId>, Error> {
        IdSource::new(store, *list)
            .without(self.excluded)
            .after(range.after.as_ref(), range.length)
            .await
    }

    /// Splits all ids of a list into the longest ranges that a probe can count.
    pub(super) async fn longest_ranges(
        &self,
        store: &mut impl Store,
        list: usize,
    ) -> Result<Vec<ListRange>, Error> {
        let ranges = IdSource::new(store, list)
            .without(self.excluded)
            .ranges(self.sizes().longest())
            .await?;
        Ok(ranges.into_iter().map(|range| (list, range)).collect())
    }

    /// Returns those of `ranges` that may differ from the server's. A few ranges are all returned
    /// without a request.
    pub(super) async fn probe_if_many(
        &self,
        ranges: Vec<ListRange>,
    ) -> Result<Vec<ListRange>, Error> {
        if self.sizes().is_worth_probing(ranges.len()) {
            self.probe(ranges).await
        } else {
            Ok(ranges)
        }
    }

    /// Returns those of `ranges` in which the server has a different number of rows.
    async fn probe(&self, ranges: Vec<ListRange>) -> Result<Vec<ListRange>, Error> {
        let probes = ranges
            .iter()
            .map(|(list, range)| self.lists.lists[*list].count_probe(range, PROBE_LIMIT));
        let answers = self.reader.read_all(&self.lists.schema, probes.collect()).await?;
        let differing = ranges
            .into_iter()
            .zip(answers)
            .filter(|((_, range), ids)| !range.agrees_with(ids.len()));
        Ok(differing.map(|(range, _)| range).collect())
    }

    /// Narrows down ranges that differ, by splitting them and counting the parts, if that costs
    /// less than reading their ids. Returns the ranges whose ids must be read.
    pub(super) async fn narrow(
        &self,
        store: &mut impl Store,
        ranges: Vec<ListRange>,
    ) -> Result<Vec<ListRange>, Error> {
        let lengths: Vec<usize> = ranges.iter().map(|(_, range)| range.length).collect();
        let Some(length) = self.sizes().for_split(&lengths) else { return Ok(ranges) };
        self.probe(self.split(store, &ranges, length).await?).await
    }

    /// Splits ranges into parts of `length` ids, without a request.
    pub(super) async fn split(
        &self,
        store: &mut impl Store,
        ranges: &[ListRange],
        length: usize,
    ) -> Result<Vec<ListRange>, Error> {
        let mut parts = Vec::new();
        for item @ (list, range) in ranges {
            let ids = self.ids_of(store, item).await?;
            parts.extend(range.split(&ids, length).into_iter().map(|part| (*list, part)));
        }
        Ok(parts)
    }

    /// Reads the server's ids in these ranges, and compares them with the store's. For a list in
    /// `unsure_order`, it also asks for the store's ids with `id_in`, which reveals any id that the
    /// server sorts into another range.
    pub(super) async fn read(
        &self,
        store: &mut impl Store,
        ranges: &[ListRange],
        unsure_order: &BTreeSet<usize>,
    ) -> Result<Vec<IdDifference>, Error> {
        let (mut stored, mut fields) = (Vec::new(), Vec::new());
        for item @ (index, range) in ranges {
            let (list, ids) = (&self.lists.lists[*index], self.ids_of(store, item).await?);
            fields.push(list.ids_in(range));
            fields
                .extend(unsure_order.contains(index).then(|| list.only_ids(&list.with_ids(&ids))));
            stored.push(ids);
        }
        let mut answers = self.reader.read_all(&self.lists.schema, fields).await?.into_iter();
        let mut differences = Vec::new();
        for ((index, _), stored) in ranges.iter().zip(stored) {
            let mut served = BTreeSet::from_iter(
                self.lists.lists[*index].ids_of(&answers.next().unwrap_or_default())?,
            );
            // A range may be empty because the server sorts its two bounds in the opposite order.
            let (is_empty, count) = (served.is_empty(), stored.len());
            let only_in_store: Vec<RowId> =
                stored.into_iter().filter(|id| !served.remove(id)).collect();
            let existing = if unsure_order.contains(index) { answers.next() } else { None };
            let is_misplaced = existing.is_some_and(|rows| {
                is_empty || !served.is_empty() || rows.len() + only_in_store.len() != count
            });
            differences.push(IdDifference {
                list: *index,
                only_in_store,
                only_on_server: served.into_iter().collect(),
                is_misplaced,
            });
        }
        Ok(differences)
    }

    /// Compares every id of a list. This works however the server sorts ids, but it reads them all
    /// and holds them in memory.
    pub(super) async fn read_every_id(
        &self,
        store: &mut impl Store,
        index: usize,
    ) -> Result<IdDifference, Error> {
        let (list, mut served) = (&self.lists.lists[index], BTreeSet::new());
        let mut replies =
            self.reader.read(&self.lists.schema, [list.only_ids(&list.after(None, None))]);
        while let Some((_, rows)) = replies.next().await? {
            served.extend(list.ids_of(&rows)?);
        }
        let only_in_store = IdSource::new(store, index)
            .without(self.excluded)
            .matching(|id| !served.remove(id))
            .await?;
        Ok(IdDifference {
            list: index,
            only_in_store,
            only_on_server: served.into_iter().collect(),
            is_misplaced: false,
        })
    }

    /// Whether a database's collation could sort a list's ids differently from their byte order.
    pub(super) async fn is_order_unsure(
        &self,
        store: &mut impl Store,
        list: usize,
    ) -> Result<bool, Error> {
        let (mut previous, mut is_unsure) = (None::<RowId>, false);
        let check = |id: &RowId| {
            is_unsure |= previous.replace(id.clone()).is_some_and(|it| !it.surely_precedes(id));
            false
        };
        IdSource::new(store, list).without(self.excluded).matching(check).await?;
        Ok(is_unsure)
    }
}
