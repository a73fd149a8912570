use std::sync::{Arc, Mutex};

use crate::ReadInfo;
use crate::client::checkpoint::SeenHeads;
use crate::client::http::BlockChoice;

/// The state that a read's task shares with the task that consumes its rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    pub(crate) info: ReadInfo,
    pub(super) choice: BlockChoice,
    /// Set by the consumer: a stream that has yielded rows cannot restart.
    pub(super) has_yielded: bool,
    /// Set by the read: a restart may avoid its error, even at a block that the user chose.
    pub(super) may_restart: bool,
    pub(crate) heads: Option<SeenHeads>,
}

/// The combined cost of several readers that run one after another.
#[derive(Clone, Debug, Default)]
pub(crate) struct CostTotal(pub(super) Arc<Mutex<Status>>);

impl CostTotal {
    /// Creates a cost that starts at the cost of an earlier read.
    pub(crate) fn after(earlier: &ReadInfo) -> Self {
        let info =
            ReadInfo { requests: earlier.requests, bytes: earlier.bytes, ..ReadInfo::default() };
        Self(Arc::new(Mutex::new(Status { info, ..Status::default() })))
    }
}
