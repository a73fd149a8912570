//! Where a mirror goes when it cannot confirm the block that it has read.
//!
//! A query can say that it is not confirmed, but a reader of SQL would never know. So such rows are
//! not committed: the mirror goes to a block that cannot be reorganised, or stays where it was.

use super::state::MirrorStore;
use super::update::Update;
use crate::client::http::earliest_block;
use crate::client::read::BlockReader;
use crate::feed::LoadDepth;
use crate::{Block, Error, ErrorKind};

impl<S: MirrorStore> Update<'_, S> {
    /// Whether no reorganisation can have passed unseen while this reader was used.
    pub(super) fn is_of_one_chain(&self, reader: &BlockReader) -> bool {
        let depth = reader.head().saturating_sub(reader.block().number());
        self.held_back.is_some() || depth >= self.finality_depth() || reader.info().is_confirmed()
    }

    /// Undoes the newest blocks, as a reorganisation would. `None` if that would take the mirror
    /// below `least`.
    pub(super) async fn go_to_final_block(
        &mut self,
        unconfirmed: &BlockReader,
        least: u64,
    ) -> Result<Option<BlockReader>, Error> {
        if self.client.anchor.is_fixed() {
            return Err(cannot_confirm(unconfirmed.block()));
        }
        self.held_back = Some(LoadDepth::new(self.finality_depth(), self.mirror.lowest_block));
        let reader = self.open().await?;
        if reader.block().number() < least {
            return Ok(None);
        }
        self.catch_up(reader).await.map(Some)
    }

    /// The reader of the final block, if the head has been given up.
    pub(super) fn hold_back(&self, reader: BlockReader) -> BlockReader {
        let Some(depth) = &self.held_back else { return reader };
        let (target, base) = (reader.block().number(), self.state.position.base.unwrap_or(0));
        reader.at(depth.pin(reader.head(), target).max(base).min(target))
    }

    /// The reader of a later final block, after `error` has said that `pruned` is gone.
    pub(super) async fn move_up(
        &mut self,
        pruned: &Block,
        error: Error,
    ) -> Result<BlockReader, Error> {
        let (reader, earliest) = (self.open_at_head().await?, earliest_after(&error, pruned));
        match self.held_back.as_mut().is_some_and(|it| it.on_pruned(0, reader.head(), earliest)) {
            true => Ok(self.hold_back(reader)),
            false => Err(error),
        }
    }
}

/// The earliest block of a server that has pruned this one. The gateway does not say which it is.
pub(super) fn earliest_after(error: &Error, pruned: &Block) -> Option<u64> {
    earliest_block(error).or(pruned.number().checked_add(1))
}

fn cannot_confirm(block: &Block) -> Error {
    let message = format!("a reorg of block {block} cannot be ruled out");
    Error::new(ErrorKind::ChainChanged, message).with_advice(
        "Run again once that block is final, or do without a limit in `confirm_blocks`",
    )
}
