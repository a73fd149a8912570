//! Sets a copy's base, and moves it up as the chain grows.

use std::collections::BTreeSet;

use super::catch_up::Replica;
use super::compare::Comparison;
use super::rows::whole_rows;
use super::store::{RowStatus, Store};
use crate::Error;
use crate::client::http::earliest_block;
use crate::feed::{ListPosition, RowId};

/// The block to try after one that was refused for its age. graph-node reverts no block below its
/// earliest, so that is final too.
fn after_pruning(error: Error, refused: u64, highest: u64) -> Result<Option<u64>, Error> {
    match error.is_pruned() {
        true => Ok(earliest_block(&error).filter(|it| *it > refused && *it <= highest)),
        false => Err(error),
    }
}

impl<S: Store> Replica<'_, S> {
    /// For a copy of one list that has just been read whole. Without a base, if the server has
    /// pruned it, every poll that cannot trace the chain reads the list again.
    pub(crate) async fn set_base(&mut self, block: u64) -> Result<(), Error> {
        let Err(error) = self.set_base_at(block).await else { return Ok(()) };
        let Some(earliest) = after_pruning(error, block, self.position.block)? else {
            return Ok(());
        };
        self.set_base_at(earliest).await.or_else(|error| after_pruning(error, 0, 0).map(drop))
    }

    async fn set_base_at(&mut self, base: u64) -> Result<(), Error> {
        let written = self.written_after(base, &[0]).await?;
        let recent: BTreeSet<RowId> = written.into_iter().map(|(_, id)| id).collect();
        let mut position =
            ListPosition { rows_since_base: Some(recent.len() as u64), ..Default::default() };
        if !self.lists[0].is_immutable {
            // The rows that have not been written since are a part of those at the base.
            let mut unchanged = self.store.ids(0, None, usize::MAX).await?;
            unchanged.retain(|id| !recent.contains(id));
            let comparison = Comparison {
                reader: &self.reader.at(base),
                schema: self.schema,
                lists: self.lists,
            };
            let difference = comparison.with_subset(&mut unchanged).await?;
            (position.rewritten, position.removed) =
                difference.only_there.into_iter().partition(|id| recent.contains(id));
            if !difference.only_here.is_empty() {
                return Ok(());
            }
        }
        if self.reader.confirm().await? {
            (self.position.base, self.position.lists) = (Some(base), vec![position]);
            self.position.recent_rows = recent.len() as u64;
        }
        Ok(())
    }

    pub(super) async fn move_base(&mut self, finality_depth: u64) -> Result<(), Error> {
        let block = self.position.final_block(finality_depth);
        if let Err(error) = self.move_base_to(block).await
            && let Some(earliest) = after_pruning(error, block, self.position.block)?
        {
            // The earliest block is the next to be pruned, so take the newest that is final by now.
            let newest = self.reader.latest_head().saturating_sub(finality_depth);
            let block = earliest.max(newest.min(self.position.block));
            self.move_base_to(block).await.or_else(|it| after_pruning(it, 0, 0).map(drop))?;
        }
        self.position.drop_base_if_overgrown(finality_depth);
        Ok(())
    }

    /// Reads, at the new base, the rows that may differ from those at the old one.
    async fn move_base_to(&mut self, base: u64) -> Result<(), Error> {
        let Some(old) = self.position.base else { return Ok(()) };
        let (mut moved, mut questions, mut rows_read) =
            (self.position.lists.clone(), Vec::new(), 0);
        for (place, (list, position)) in self.lists.iter().zip(&mut moved).enumerate() {
            let (written, removed) =
                (list.changed_after(old), std::mem::take(&mut position.removed));
            let is_counted = list.is_immutable && position.rows_since_base.is_some();
            questions.push((
                place,
                is_counted,
                if is_counted { list.only_ids(&written) } else { written },
            ));
            questions
                .extend((!removed.is_empty()).then(|| (place, false, list.with_ids(&removed))));
        }
        let (reader, mut may_differ) = (self.reader.at(base), Vec::new());
        let mut replies = reader.read(self.schema, questions.iter().map(|(_, _, it)| it.clone()));
        while let Some((index, rows)) = replies.next().await? {
            let (place, is_counted, _) = questions[index];
            let (position, count) = (&mut moved[place], rows.len() as u64);
            rows_read += count;
            position.rows_since_base =
                position.rows_since_base.and_then(|it| it.checked_sub(count));
            if is_counted {
                continue;
            }
            let rows = whole_rows(&reader, self.schema, &self.lists[place], rows).await?;
            for ((id, row), status) in rows.iter().zip(self.store.compare(place, &rows).await?) {
                if status == RowStatus::Same && self.lists[place].may_hide_version(row) {
                    may_differ.push((place, id.clone()));
                }
                match status {
                    RowStatus::Same => position.clear(id),
                    RowStatus::Different => position.note_rewritten(id.clone()),
                    RowStatus::New => position.note_removed(id.clone()),
                }
            }
        }
        for (place, id) in self.hiding_writes(base, may_differ).await? {
            moved[place].note_rewritten(id);
        }
        (self.position.base, self.position.lists) = (Some(base), moved);
        self.position.recent_rows = self.position.recent_rows.saturating_sub(rows_read);
        Ok(())
    }

    /// These rows read as they do at the base, but a reference that leads nowhere can hide a write.
    /// Gives those that may have been written since.
    async fn hiding_writes(
        &mut self,
        base: u64,
        rows: Vec<(usize, RowId)>,
    ) -> Result<Vec<(usize, RowId)>, Error> {
        let places: BTreeSet<usize> = rows.iter().map(|(place, _)| *place).collect();
        if places.is_empty() {
            return Ok(rows);
        }
        let mut written = self.written_after(base, &Vec::from_iter(places)).await?;
        // An answer from another chain may lack a write that the copy holds.
        if !self.reader.confirm().await? {
            written.extend(rows);
        }
        Ok(written)
    }

    /// The rows of these lists that were written after a block.
    pub(crate) async fn written_after(
        &mut self,
        block: u64,
        places: &[usize],
    ) -> Result<Vec<(usize, RowId)>, Error> {
        let lists = places.iter().map(|place| &self.lists[*place]);
        let questions = lists.map(|list| list.only_ids(&list.changed_after(block)));
        let (mut replies, mut found) = (self.reader.read(self.schema, questions), Vec::new());
        while let Some((index, rows)) = replies.next().await? {
            let place = places[index];
            found.extend(self.lists[place].ids_of(&rows)?.into_iter().map(|id| (place, id)));
        }
        Ok(found)
    }
}
