use crate::client::http::BlockChoice;
use crate::{Block, ReadInfo};

/// What the task of a read tells the task that takes its rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    pub(crate) info: ReadInfo,
    pub(super) choice: BlockChoice,
    /// Set by the taker: a stream that has yielded rows cannot start again.
    pub(super) has_yielded: bool,
    /// The head of the indexer that gave the first rows.
    pub(crate) first_head: Option<Block>,
}
