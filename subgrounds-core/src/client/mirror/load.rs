//! A pass over the lists of a mirror, at blocks that cannot be reorganised.
//!
//! Its rows need not be of one block. A row that nothing has written since the pass's lowest block
//! is the same at all of them, and the poll that follows reads every other row again.

use super::final_block::earliest_after;
use super::state::{Load, MirrorStore};
use super::update::Update;
use crate::Error;
use crate::client::read::BlockReader;
use crate::client::replica::{Store, whole_rows};
use crate::feed::{LoadDepth, dangling_field};

impl<S: MirrorStore> Update<'_, S> {
    fn pass(&mut self) -> &mut Load {
        self.state.load.get_or_insert_default()
    }

    /// Finishes the pass that the state holds, and makes its lowest block the base.
    pub(super) async fn load(&mut self, mut reader: BlockReader) -> Result<(), Error> {
        let mut depth = LoadDepth::new(self.finality_depth(), self.mirror.lowest_block);
        while self.pass().list < self.lists.len() {
            let pinned = reader.at(depth.pin(reader.head(), reader.block().number()));
            let mut rows = 0;
            let Err(error) = self.load_at(&pinned, &mut rows).await else { break };
            let list = self.pass().list;
            if dangling_field(&error).is_some_and(|field| self.detach(list, field)) {
                continue;
            }
            if !error.is_pruned() {
                return Err(error);
            }
            reader = self.open().await?;
            let pages = rows.div_ceil(reader.limits().first().into());
            if !depth.on_pruned(pages, reader.head(), earliest_after(&error, pinned.block())) {
                return Err(error);
            }
            tracing::info!(%error, "moving a load to a later block");
        }
        let Load { pin, since, has_moved, .. } = self.pass().clone();
        let count = (self.is_first_load && since.is_none() && !has_moved).then_some(0);
        self.state.position.base = pin;
        self.state.position.lists.iter_mut().for_each(|it| it.rows_since_base = count);
        Ok(())
    }

    async fn load_at(&mut self, reader: &BlockReader, rows_read: &mut u64) -> Result<(), Error> {
        loop {
            let Load { list: place, after, since, .. } = self.pass().clone();
            let Some(list) = self.lists.get(place).cloned() else { return Ok(()) };
            let mut replies = reader.read(self.schema, [list.after(after.as_ref(), since)]);
            while let Some((_, rows)) = replies.next().await? {
                let rows = whole_rows(reader, self.schema, &list, rows).await?;
                *rows_read += rows.len() as u64;
                let (block, pass) = (reader.block().number(), self.pass());
                pass.has_moved |= pass.first_pin.is_some_and(|first| first != block);
                for lowest in [&mut pass.pin, &mut pass.first_pin] {
                    *lowest = Some(lowest.map_or(block, |it| it.min(block)));
                }
                pass.after = rows.last().map(|(id, _)| id.clone()).or(pass.after.take());
                match self.is_first_load && since.is_none() {
                    true => self.store.store.append(place, &rows, self.state).await?,
                    false => drop(self.store.put(place, &rows).await?),
                }
            }
            let pass = self.pass();
            (pass.list, pass.after) = (place + 1, None);
        }
    }
}
