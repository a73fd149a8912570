//! Reads again the rows that the store reports as stale: rows that were not written, but may have
//! changed because an entity that they refer to was created or deleted.

use std::collections::BTreeSet;

use super::Replicator;
use super::apply::AppliedList;
use crate::Error;
use crate::client::read::BlockReader;
use crate::replication::{StaleRows, Store};

impl<S: Store> Replicator<'_, S> {
    /// Reads the stale rows again. If `gaps_since` is set, the store may have missed entities that
    /// were created or deleted after that block.
    pub(super) async fn read_stale_rows(
        &mut self,
        reader: &BlockReader,
        gaps_since: Option<u64>,
        lists: &mut [AppliedList],
    ) -> Result<(), Error> {
        let (mut indexes, mut fields) = (Vec::new(), Vec::new());
        for stale in self.store.stale_rows(gaps_since.is_some()).await? {
            let key = match stale {
                StaleRows::WithIds(key, ids) => {
                    fields.push(self.lists.lists[key.list].with_ids(&ids));
                    key
                }
                StaleRows::ReferringTo(key, ids) => {
                    let mut ids = BTreeSet::from_iter(ids);
                    if let Some(block) = gaps_since {
                        ids.extend(self.ids_written_after(reader, &key.targets, block).await?);
                        // An entity whose deletion a reorg has undone is dirty, but not written.
                        let states = &self.replica.state.position.lists;
                        ids.extend(key.targets.iter().flat_map(|it| states[*it].rewritten.clone()));
                    }
                    let ids = Vec::from_iter(ids);
                    fields.extend(key.rows_referring_to(
                        &self.lists.schema,
                        &self.lists.lists[key.list],
                        &ids,
                    ));
                    key
                }
            };
            indexes.resize(fields.len(), key.list);
        }
        let mut replies = reader.read(&self.lists.schema, fields);
        while let Some((field, rows)) = replies.next().await? {
            let index = indexes[field];
            let rows = self.complete_rows(reader, index, rows).await?;
            self.put(index, &rows).await?;
            // Until the poll is confirmed, these rows may come from a different fork than the
            // entities that they refer to.
            let state = &mut self.replica.state.position.lists[index];
            for (id, _) in rows {
                if !state.rewritten.contains(&id) {
                    state.mark_rewritten(id.clone());
                    lists[index].clean_if_confirmed.push(id);
                }
            }
        }
        Ok(())
    }
}
