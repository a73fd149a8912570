use serde::{Deserialize, Serialize};

use crate::Block;

/// The state of one query: what it read from, and what it has cost.
///
/// With serde it has a member for each accessor, and any of them may be left out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReadInfo {
    #[serde(with = "with_timestamp")]
    pub(crate) block: Option<Block>,
    pub(crate) deployment: Option<String>,
    pub(crate) endpoint: Option<String>,
    pub(crate) has_indexing_errors: bool,
    pub(crate) is_confirmed: bool,
    pub(crate) rows: u64,
    pub(crate) requests: u64,
    pub(crate) bytes: u64,
}

impl ReadInfo {
    /// A confirmed read of this block that cost nothing, as for a test. The default is an
    /// unconfirmed read of no block.
    ///
    /// ```
    /// use subgrounds::{Block, ReadInfo};
    ///
    /// assert!(ReadInfo::new(Block::new(7, None)).is_confirmed());
    /// let costly: ReadInfo = serde_json::from_str(r#"{"requests": 900}"#)?;
    /// assert_eq!(costly.requests(), 900);
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    pub fn new(block: Block) -> Self {
        Self { block: Some(block), is_confirmed: true, ..Self::default() }
    }

    /// Gives a deserialized block the timestamp that was stored here.
    pub(crate) fn restore_timestamp(&self, block: Block) -> Block {
        self.block.clone().filter(|own| *own == block).unwrap_or(block)
    }

    /// The block that it reads, once that is known. An unpinned read has none.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// Whether all rows so far are known to come from one chain.
    ///
    /// graph-node does not say when a reorg replaces a pinned block, so the client follows the
    /// head's parents back to the block. A finished read is unconfirmed only in these cases:
    ///
    /// - The server gives no block hashes, or no parents.
    /// - The read was unpinned, and took several requests.
    /// - It reached a limit that you set: [`confirm_blocks`](crate::ClientBuilder::confirm_blocks)
    ///   or [`max_requests`](crate::ClientBuilder::max_requests).
    /// - It is a [page](crate::Client::page), and the head has moved far since the last page.
    /// - It resumed a checkpoint that was saved before its block was final, over 1,000 blocks ago.
    ///
    /// [`require_confirmed`](crate::ClientBuilder::require_confirmed) makes these errors.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().select_paths(Swap::id());
    /// let (_, info) = client.fetch_with_info(&query).await?;
    /// assert!(info.is_confirmed());
    /// # Ok(()) });
    /// ```
    pub fn is_confirmed(&self) -> bool {
        self.is_confirmed
    }

    /// The deployment that it reads (`Qm..`), once that is known.
    pub fn deployment(&self) -> Option<&str> {
        self.deployment.as_deref()
    }

    /// The URL that gave the latest reply, without any key.
    ///
    /// It differs from the client's own after a move to a
    /// [`fallback`](crate::ClientBuilder::fallback), which has an example.
    pub fn endpoint(&self) -> Option<&str> {
        self.endpoint.as_deref()
    }

    /// Whether the subgraph has failed, and answered only because of `subgraphError: allow`.
    pub fn has_indexing_errors(&self) -> bool {
        self.has_indexing_errors
    }

    /// The root rows that have been read.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The requests that have been sent, failed ones included.
    pub fn requests(&self) -> u64 {
        self.requests
    }

    /// The size of the pages received, after decompression.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// A block's own serialized form is part of the stored formats, and has no timestamp.
mod with_timestamp {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::Block;
    use crate::scalar::Bytes;

    #[derive(Serialize, Deserialize)]
    struct TimedBlock {
        number: u64,
        hash: Option<Bytes>,
        timestamp: Option<u64>,
    }

    pub(super) fn serialize<S: Serializer>(
        block: &Option<Block>,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        let timed = |it: &Block| TimedBlock {
            number: it.number(),
            hash: it.hash().cloned(),
            timestamp: it.timestamp(),
        };
        block.as_ref().map(timed).serialize(to)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        from: D,
    ) -> Result<Option<Block>, D::Error> {
        let timed = Option::<TimedBlock>::deserialize(from)?;
        Ok(timed.map(|it| Block::new(it.number, it.hash).with_timestamp(it.timestamp)))
    }
}
