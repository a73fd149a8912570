//! Finds the ids that only a copy has, or only the server, by counting runs of them.

use std::collections::BTreeSet;

use subgrounds_schema::Schema;

use super::store::SortedIds;
use crate::Error;
use crate::client::read::BlockReader;
use crate::feed::{RowId, Run, TrackedList};
use crate::query::Selection;

/// What one request asks for at most.
const PROBES_AT_ONCE: usize = 240;
const IDS_AT_ONCE: usize = 6000;

#[derive(Debug, Default)]
pub(super) struct Difference {
    pub(super) only_here: Vec<RowId>,
    pub(super) only_there: Vec<RowId>,
    /// Whether the server may sort the copy's ids in another way, and so count them in other runs.
    is_order_doubtful: bool,
}

pub(super) struct Comparison<'a> {
    pub(super) reader: &'a BlockReader,
    pub(super) schema: &'a Schema,
    pub(super) lists: &'a [TrackedList],
}

impl Comparison<'_> {
    /// For these lists of a copy that should hold every row of the server's.
    pub(super) async fn with_superset(
        &self,
        places: &[usize],
        copy: &mut impl SortedIds,
    ) -> Result<Vec<Difference>, Error> {
        let mut found = self.search(places, copy).await?;
        for (place, difference) in found.iter_mut().enumerate() {
            // An id that the server counts in another run is missing from its own, yet exists.
            let is_misplaced = difference.is_order_doubtful
                && (!difference.only_there.is_empty()
                    || self.has_any(place, &difference.only_here).await?);
            if is_misplaced {
                *difference = self.by_every_id(place, copy).await?;
            }
        }
        Ok(found)
    }

    /// For a single list, of which the server should have every row of the copy's.
    pub(super) async fn with_subset(&self, copy: &mut Vec<RowId>) -> Result<Difference, Error> {
        match copy.windows(2).all(|pair| pair[0].surely_precedes(&pair[1])) {
            true => Ok(self.search(&[0], copy).await?.swap_remove(0)),
            false => self.by_every_id(0, copy).await,
        }
    }

    /// Gives a difference for every list, also for those that it does not search.
    async fn search(
        &self,
        places: &[usize],
        copy: &mut impl SortedIds,
    ) -> Result<Vec<Difference>, Error> {
        let mut found: Vec<Difference> = self.lists.iter().map(|_| Difference::default()).collect();
        let (length, can_probe) = Run::longest(self.reader.limits().skip());
        let mut runs = Vec::new();
        for &place in places {
            let mut after: Option<RowId> = None;
            loop {
                let ids = copy.ids(place, after.as_ref(), length).await?;
                let mut pairs = after
                    .iter()
                    .chain(&ids)
                    .zip(&ids[usize::from(after.is_none()).min(ids.len())..]);
                found[place].is_order_doubtful |= !pairs.all(|(a, b)| a.surely_precedes(b));
                runs.push((
                    place,
                    Run::of(std::mem::replace(&mut after, ids.last().cloned()), &ids),
                ));
                if ids.is_empty() {
                    break;
                }
            }
        }
        let suspect = if can_probe { self.narrow(runs, copy).await? } else { runs };
        let mut rest = suspect.as_slice();
        while !rest.is_empty() {
            let totals = rest
                .iter()
                .scan(0, |total, (_, run)| Some(std::mem::replace(total, *total + run.length)));
            let count =
                totals.take_while(|before| *before < IDS_AT_ONCE).take(PROBES_AT_ONCE).count();
            let batch = rest.split_off(..count).unwrap_or_default();
            for ((place, run), there) in
                batch.iter().zip(self.ask(batch, TrackedList::ids_in).await?)
            {
                let here = copy.ids(*place, run.after.as_ref(), run.length).await?;
                found[*place].add(here, there);
            }
        }
        Ok(found)
    }

    /// Probes runs, and then the parts of those that disagree. Gives the runs to read.
    async fn narrow(
        &self,
        mut runs: Vec<(usize, Run)>,
        copy: &mut impl SortedIds,
    ) -> Result<Vec<(usize, Run)>, Error> {
        let (mut to_read, mut round) = (Vec::new(), 0);
        while !runs.is_empty() {
            let mut disagreeing = Vec::new();
            for batch in runs.chunks(PROBES_AT_ONCE) {
                let replies = batch.iter().zip(self.ask(batch, TrackedList::probe).await?);
                disagreeing.extend(
                    replies
                        .filter(|((_, run), ids)| !run.agrees_with(ids))
                        .map(|(it, _)| it.clone()),
                );
            }
            let is_dense = Run::is_dense(disagreeing.len(), runs.len(), round);
            (runs, round) = (Vec::new(), round + 1);
            for (place, run) in disagreeing {
                if is_dense || run.is_short() {
                    to_read.push((place, run));
                } else {
                    let ids = copy.ids(place, run.after.as_ref(), run.length).await?;
                    runs.extend(run.split(&ids).into_iter().map(|part| (place, part)));
                }
            }
        }
        Ok(to_read)
    }

    async fn ask(
        &self,
        runs: &[(usize, Run)],
        question: fn(&TrackedList, &Run) -> Selection,
    ) -> Result<Vec<Vec<RowId>>, Error> {
        let questions = runs.iter().map(|(place, run)| question(&self.lists[*place], run));
        let replies = self.reader.read_whole(self.schema, questions.collect()).await?;
        runs.iter()
            .zip(replies)
            .map(|((place, _), rows)| self.lists[*place].ids_of(&rows))
            .collect()
    }

    async fn has_any(&self, place: usize, ids: &[RowId]) -> Result<bool, Error> {
        let list = &self.lists[place];
        let question = (!ids.is_empty()).then(|| list.only_ids(&list.with_ids(ids)));
        let replies = self.reader.read_whole(self.schema, question.into_iter().collect()).await?;
        Ok(replies.iter().any(|rows| !rows.is_empty()))
    }

    /// It needs no order, but holds every id.
    async fn by_every_id(
        &self,
        place: usize,
        copy: &mut impl SortedIds,
    ) -> Result<Difference, Error> {
        let (list, mut there) = (&self.lists[place], Vec::new());
        let mut rows = self.reader.read(self.schema, [list.only_ids(&list.after(None, None))]);
        while let Some((_, rows)) = rows.next().await? {
            there.extend(list.ids_of(&rows)?);
        }
        let mut difference = Difference::default();
        difference.add(copy.ids(place, None, usize::MAX).await?, there);
        Ok(difference)
    }
}

impl Difference {
    fn add(&mut self, here: Vec<RowId>, there: Vec<RowId>) {
        let mut there = BTreeSet::from_iter(there);
        self.only_here.extend(here.into_iter().filter(|id| !there.remove(id)));
        self.only_there.extend(there);
    }
}
