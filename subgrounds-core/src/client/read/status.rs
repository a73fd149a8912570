use std::sync::{Arc, Mutex};

use crate::ReadInfo;
use crate::client::checkpoint::SeenHeads;
use crate::client::http::BlockChoice;

/// What the task of a read tells the task that takes its rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    pub(crate) info: ReadInfo,
    pub(super) choice: BlockChoice,
    /// Set by the taker: a stream that has yielded rows cannot start again.
    pub(super) has_yielded: bool,
    /// Set by the read: a new start may avoid its error, even at a block that the user chose.
    pub(super) may_restart: bool,
    pub(crate) heads: Option<SeenHeads>,
}

/// What several readers, one after another, have cost together.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally(pub(super) Arc<Mutex<Status>>);

impl Tally {
    /// Starts from what an earlier read has cost.
    pub(crate) fn after(earlier: &ReadInfo) -> Self {
        let info =
            ReadInfo { requests: earlier.requests, bytes: earlier.bytes, ..ReadInfo::default() };
        Self(Arc::new(Mutex::new(Status { info, ..Status::default() })))
    }
}
