//! Confirms a read with one request to the chain's RPC, if the client has an RPC.
//!
//! The RPC reports which block is on the chain at each height, so no parent lookups are needed. An
//! RPC that is down, lags or serves another chain proves nothing, and the client then looks up
//! parents as usual.

use super::session::Session;
use crate::client::rpc::BlockTag;
use crate::lock::lock;

impl Session {
    pub(super) async fn check_with_rpc(&self) {
        let client = &self.sender.client;
        let Some(provider) = &client.rpc else { return };
        let heights = lock(&self.pin).heights_for_rpc();
        if heights.is_empty() {
            return;
        }
        let tags: Vec<BlockTag> = heights.into_iter().map(BlockTag::Number).collect();
        match provider.blocks_without_retries(client, &tags).await {
            Ok(blocks) => {
                let canonical: Vec<_> = blocks.into_iter().flatten().collect();
                let (mut pin, known) = self.pin_and_known_blocks();
                if let Some(confirmation) = &mut pin.confirmation {
                    confirmation.on_canonical(&canonical);
                    confirmation.follow(&known);
                }
            }
            Err(error) => tracing::warn!(%error, "confirming the block without the RPC"),
        }
    }
}
