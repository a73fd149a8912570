//! Runs a load pass, which reads the lists in id order at final blocks, and may take any length of
//! time.
//!
//! The rows need not all come from one block. A row that has not been written since the pass's
//! lowest block is identical at every block of the pass, and the poll that follows reads all other
//! rows again.

use super::Replicator;
use crate::Error;
use crate::client::read::BlockReader;
use crate::replication::{
    ListState, LoadPass, LoadedRows, Outcome, Store, Tracking, UnchangedSince,
};

impl<S: Store> Replicator<'_, S> {
    pub(super) async fn load(&mut self, block: u64) -> Outcome {
        self.located = None;
        self.try_load(block).await.unwrap_or_else(|error| self.outcome_of(error, block))
    }

    /// Reads every list at the client's own block, and fails if a reorg orphans that block.
    pub(super) async fn load_at_target(&mut self) -> Result<(), Error> {
        let reader = self.new_reader()?;
        reader.locate(u64::MAX).await?;
        while let Err(error) = self.load_remaining_rows(&reader).await {
            if !error.dangling_field().is_some_and(|it| self.lists.detach(it)) {
                return Err(error);
            }
        }
        self.confirm(&reader).await.map(drop)
    }

    fn pass(&mut self) -> &mut LoadPass {
        self.replica.state.load.get_or_insert_default()
    }

    async fn try_load(&mut self, block: u64) -> Result<Outcome, Error> {
        let deployment = self.replica.state.deployment().map(str::to_owned);
        let reader = self.new_reader()?.at_block_of(deployment, block);
        let LoadPass { since, lowest_block, .. } = *self.pass();
        if since.is_none() && lowest_block.is_none() && !self.start_tracking(&reader).await? {
            return Ok(Outcome::DependencyChanged);
        }
        self.load_remaining_rows(&reader).await?;
        self.replica.end_pass();
        Ok(Outcome::Loaded { rows: self.progress.rows.unwrap_or(0) })
    }

    /// Reads from the pass's current position to its end. The lists share requests, so that many
    /// short lists do not take a round trip each.
    async fn load_remaining_rows(&mut self, reader: &BlockReader) -> Result<(), Error> {
        let (block, count) = (reader.block()?.number(), self.lists.lists.len());
        let LoadPass { list: current, after, since, .. } = self.pass().clone();
        // Skip the untracked lists, because the poll after the load reads them in full.
        let is_tracked =
            |index: &usize| self.replica.state.position.lists[*index].unchanged_since().is_some();
        let indexes: Vec<usize> = (current..count).filter(is_tracked).collect();
        let fields = indexes.iter().map(|&index| {
            self.lists.lists[index].after(after.as_ref().filter(|_| index == current), since)
        });
        let mut replies = reader.read(&self.lists.schema, fields);
        while let Some((field, rows)) = replies.next().await? {
            let index = indexes[field];
            self.pass().move_to(index);
            let rows = self.attach_references(reader, index, rows).await?;
            let last = rows.last().map(|it| self.lists.lists[index].id_of(it)).transpose()?;
            self.pass().advance(block, last.as_ref());
            let rows = LoadedRows { rows, list: &self.lists.lists[index] };
            if self.replica.is_first_pass {
                *self.replica.history.lists[index].rows.get_or_insert(0) += rows.rows.len() as u64;
                self.store.append(index, rows, &self.replica.state).await?;
            } else {
                self.store.put(index, &rows.with_ids()?).await?;
            }
        }
        self.pass().move_to(count);
        Ok(())
    }

    /// Counts each list's dependencies, at the first block of a pass over all rows. Returns false
    /// if some list turns out to stay exact only by being read in full.
    async fn start_tracking(&mut self, reader: &BlockReader) -> Result<bool, Error> {
        let block = reader.block()?.number();
        for index in 0..self.lists.lists.len() {
            let dependencies = self.lists.lists[index].dependencies.clone();
            let is_tracked = self.replica.state.position.lists[index].unchanged_since().is_some();
            if !is_tracked || dependencies.as_ref().is_some_and(|it| it.is_empty()) {
                continue;
            }
            let mut counts = None;
            if let Some(dependencies) = dependencies {
                // If the dependencies have already changed, the entire pass would be wasted.
                let writes = self
                    .new_reader()?
                    .read_all(&self.lists.schema, dependencies.written_after(block))
                    .await?;
                if !dependencies.were_written(&writes) {
                    let answers = reader
                        .read_all(&self.lists.schema, dependencies.count_probes(block))
                        .await?;
                    counts = self.count_dependencies(reader, &dependencies, &answers).await?;
                }
            }
            let state = &mut self.replica.state.position.lists[index];
            let Some(counts) = counts else {
                *state = ListState::new(Tracking::Reread);
                return Ok(false);
            };
            *state = ListState::new(Tracking::Changes(UnchangedSince { block, counts }));
        }
        Ok(true)
    }
}
