use serde::{Deserialize, Serialize};

use crate::Block;

/// Information about one run of a query: which block, deployment and endpoint it read, and how many
/// rows, requests and bytes it took.
///
/// With serde, it has one field for each accessor method. Any field may be missing when you
/// deserialize it.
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
    /// Creates the information for a confirmed read of `block`, with all totals at zero. This is
    /// mainly useful in tests.
    ///
    /// By contrast, `ReadInfo::default()` is unconfirmed and has no block.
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

    /// Restores the timestamp of a deserialized block, if it is the block that is stored here.
    pub(crate) fn restore_timestamp(&self, block: Block) -> Block {
        self.block.clone().filter(|own| *own == block).unwrap_or(block)
    }

    /// Returns the block that the query reads, or `None` if the block is not known yet or the read
    /// is unpinned.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// Returns true if the client has verified that all rows read so far come from one fork of the
    /// chain.
    ///
    /// If a reorg (chain reorganisation) replaces the block between two requests of a read, the
    /// pages come from different forks, and graph-node does not report it. So the client checks for
    /// itself, by following parent hashes from the head back to the block.
    ///
    /// **Confirmed does not mean final.** A read of the head can be confirmed, and a reorg can
    /// still replace its block a moment later. To read an older block, use
    /// [`blocks_behind`](crate::ClientBuilder::blocks_behind). A block that is at least
    /// [`finality_depth`](crate::ClientBuilder::finality_depth) below the head is assumed to be
    /// final, so a read of it is confirmed without following any parent hashes.
    ///
    /// A finished read is unconfirmed only in these cases:
    ///
    /// - The server reports no block hashes, or no parent hashes.
    /// - The read was unpinned, and took several requests.
    /// - The check needed more requests than you allowed with
    ///   [`confirm_blocks`](crate::ClientBuilder::confirm_blocks) or
    ///   [`max_requests`](crate::ClientBuilder::max_requests).
    /// - The read is a [page](crate::Client::page), and the head has advanced too far since the
    ///   previous page.
    /// - The read resumed from a checkpoint that was saved before its block was final, and the head
    ///   has since advanced over 1,000 blocks.
    ///
    /// To turn these cases into errors, set
    /// [`require_confirmed`](crate::ClientBuilder::require_confirmed).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().select_paths(Swap::id());
    /// let (_, info) = client.fetch_with_info(&query).await?;
    /// assert!(info.is_confirmed());
    /// # Ok(()) });
    /// ```
    #[doc(alias = "reorg", alias = "consistent")]
    pub fn is_confirmed(&self) -> bool {
        self.is_confirmed
    }

    /// Returns the id (`Qm..`) of the deployment that the query reads, once it is known.
    pub fn deployment(&self) -> Option<&str> {
        self.deployment.as_deref()
    }

    /// Returns the URL of the server that sent the latest reply, with any API key removed.
    ///
    /// This differs from the client's own URL if the read has failed over to a
    /// [`fallback`](crate::ClientBuilder::fallback). See that method for an example.
    pub fn endpoint(&self) -> Option<&str> {
        self.endpoint.as_deref()
    }

    /// Returns true if the subgraph has indexing errors, and the server answered only because the
    /// query has `subgraphError: allow`.
    pub fn has_indexing_errors(&self) -> bool {
        self.has_indexing_errors
    }

    /// Returns the number of rows read so far. Rows of nested lists are not counted.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// Returns the number of requests sent so far, including those that failed.
    pub fn requests(&self) -> u64 {
        self.requests
    }

    /// Returns the total size of the successful replies so far, in bytes after decompression.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// Serializes a block with its timestamp. `Block` itself omits the timestamp, because its
/// serialized form is part of the stored formats.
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
