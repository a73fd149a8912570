//! Brings a copy from its block to a later one.

use std::collections::BTreeSet;

use subgrounds_schema::Schema;

use super::compare::Comparison;
use super::rows::whole_rows;
use super::store::{RowStatus, Store};
use crate::client::read::BlockReader;
use crate::feed::{FeedPosition, Lineage, RowId, Since, TrackedList, Trail, Walk, WalkStep};
use crate::{Error, Json};

/// A copy of some lists, during one poll.
pub(crate) struct Replica<'a, S> {
    pub(crate) reader: &'a BlockReader,
    pub(crate) schema: &'a Schema,
    pub(crate) lists: &'a [TrackedList],
    pub(crate) position: &'a mut FeedPosition,
    pub(crate) store: &'a mut S,
    /// Suspects that were read again. They are cleared only if the whole poll was of one chain, as
    /// a row's references depend on the other lists.
    read_again: Vec<(usize, RowId)>,
}

/// Finds out how the reader's head is related to the last, and gives its trail.
pub(crate) async fn trace(reader: &BlockReader, last: &Trail, lookups: u64) -> (Lineage, Trail) {
    let mut walk = Walk::new(last.clone(), reader.trail(), lookups);
    loop {
        match walk.step() {
            WalkStep::ParentOf(hash) => walk.on_parent(reader.number_and_parent(hash).await),
            WalkStep::Done(lineage) => return (lineage, walk.into_trail(lineage)),
        }
    }
}

/// What the rows that were written since a block did to one list.
#[derive(Clone, Copy, Default)]
struct Written {
    rows: u64,
    new_rows: u64,
}

impl<'a, S: Store> Replica<'a, S> {
    pub(crate) fn new(
        reader: &'a BlockReader,
        schema: &'a Schema,
        lists: &'a [TrackedList],
        position: &'a mut FeedPosition,
        store: &'a mut S,
    ) -> Self {
        Self { reader, schema, lists, position, store, read_again: Vec::new() }
    }

    /// False if the server has rows that its changes do not explain, so that the lists must be
    /// read again. Otherwise [`settle`](Self::settle) must follow.
    pub(crate) async fn catch_up(&mut self, since: Since) -> Result<bool, Error> {
        let is_from_base = matches!(since, Since::Base(_));
        let suspects = self
            .position
            .lists
            .iter()
            .map(|it| if is_from_base { it.suspects() } else { BTreeSet::new() });
        let mut suspects: Vec<_> = suspects.collect();
        let written = self.put_written(since.block(), &mut suspects).await?;
        self.put_suspects(&suspects).await?;
        let mut may_lack_rows = Vec::new();
        for (place, Written { rows, new_rows }) in written.iter().enumerate() {
            let count = &mut self.position.lists[place].rows_since_base;
            *count = count.map(|it| it.saturating_add(*new_rows));
            let has_lost_rows = is_from_base && count.replace(*rows) != Some(*rows);
            may_lack_rows
                .extend((has_lost_rows || !self.lists[place].is_immutable).then_some(place));
        }
        let earlier = if is_from_base { 0 } else { self.position.recent_rows };
        self.position.recent_rows =
            written.iter().fold(earlier, |all, it| all.saturating_add(it.rows));
        self.remove_gone(&may_lack_rows).await
    }

    /// Takes the rows that it finds off the suspects.
    async fn put_written(
        &mut self,
        block: u64,
        suspects: &mut [BTreeSet<RowId>],
    ) -> Result<Vec<Written>, Error> {
        let mut written = vec![Written::default(); self.lists.len()];
        let mut changes =
            self.reader.read(self.schema, self.lists.iter().map(|it| it.changed_after(block)));
        while let Some((place, rows)) = changes.next().await? {
            let rows = self.with_ids(place, rows).await?;
            written[place].rows += rows.len() as u64;
            for ((id, row), status) in rows.iter().zip(self.put(place, &rows).await?) {
                suspects[place].remove(id);
                written[place].new_rows += u64::from(status == RowStatus::New);
                let may_differ =
                    status == RowStatus::Same && self.lists[place].may_hide_version(row);
                if may_differ && self.keeps_suspects(place) {
                    self.position.lists[place].note_rewritten(id.clone());
                }
            }
        }
        Ok(written)
    }

    /// A suspect that was not written since the base is gone, or back as it was then.
    async fn put_suspects(&mut self, suspects: &[BTreeSet<RowId>]) -> Result<(), Error> {
        let places: Vec<usize> =
            (0..suspects.len()).filter(|it| !suspects[*it].is_empty()).collect();
        let questions = places.iter().map(|place| self.lists[*place].with_ids(&suspects[*place]));
        let mut found = self.reader.read(self.schema, questions);
        while let Some((index, rows)) = found.next().await? {
            let rows = self.with_ids(places[index], rows).await?;
            self.put(places[index], &rows).await?;
            self.read_again.extend(rows.into_iter().map(|(id, _)| (places[index], id)));
        }
        Ok(())
    }

    /// Makes a row that was just read a suspect, until this poll is confirmed.
    pub(crate) fn doubt(&mut self, place: usize, id: RowId) {
        let list = &mut self.position.lists[place];
        if !list.rewritten.contains(&id) {
            list.note_rewritten(id.clone());
            self.read_again.push((place, id));
        }
    }

    async fn remove_gone(&mut self, places: &[usize]) -> Result<bool, Error> {
        let comparison = Comparison { reader: self.reader, schema: self.schema, lists: self.lists };
        let differences = comparison.with_superset(places, self.store).await?;
        if differences.iter().any(|it| !it.only_there.is_empty()) {
            // A reorganisation during the poll would look the same.
            return self.reader.confirm().await.map(|_| false);
        }
        for (place, gone) in differences.into_iter().map(|it| it.only_here).enumerate() {
            self.store.remove(place, &gone).await?;
            if self.keeps_suspects(place) {
                gone.into_iter().for_each(|id| self.position.lists[place].note_removed(id));
            }
        }
        Ok(true)
    }

    pub(crate) async fn put(
        &mut self,
        place: usize,
        rows: &[(RowId, Json)],
    ) -> Result<Vec<RowStatus>, Error> {
        let statuses = self.store.put(place, rows).await?;
        let keeps_suspects = self.keeps_suspects(place);
        let list = &mut self.position.lists[place];
        for ((id, _), status) in rows.iter().zip(&statuses).filter(|_| keeps_suspects) {
            if *status == RowStatus::Different || list.removed.contains(id) {
                list.note_rewritten(id.clone());
            }
        }
        Ok(statuses)
    }

    fn keeps_suspects(&self, place: usize) -> bool {
        self.position.base.is_some() && !self.lists[place].is_immutable
    }

    pub(crate) async fn with_ids(
        &mut self,
        place: usize,
        rows: Vec<Json>,
    ) -> Result<Vec<(RowId, Json)>, Error> {
        whole_rows(self.reader, self.schema, &self.lists[place], rows).await
    }

    /// Ends a poll: confirms its block, and moves the position there.
    pub(crate) async fn settle(&mut self, trail: Trail, finality_depth: u64) -> Result<(), Error> {
        let is_confirmed = self.reader.confirm().await?;
        (self.position.block, self.position.trail) = (self.reader.block().number(), trail);
        if is_confirmed {
            self.read_again.drain(..).for_each(|(place, id)| self.position.lists[place].clear(&id));
        } else {
            self.position.forget_chain();
        }
        if self.position.is_base_due(finality_depth) {
            self.move_base(finality_depth).await?;
        }
        Ok(())
    }
}
