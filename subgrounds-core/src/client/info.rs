use crate::Block;

/// The state of one query: what it read from, and what it has cost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReadInfo {
    pub(super) block: Option<Block>,
    pub(super) deployment: Option<String>,
    pub(super) has_indexing_errors: bool,
    pub(super) rows: u64,
    pub(super) requests: u64,
    pub(super) bytes: u64,
}

impl ReadInfo {
    /// The block that it reads, once that is known. An unpinned read has none.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// The deployment that it reads (`Qm..`), once that is known.
    pub fn deployment(&self) -> Option<&str> {
        self.deployment.as_deref()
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
