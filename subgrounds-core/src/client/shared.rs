//! The state and options that a client shares with its clones.

use std::sync::Arc;
use std::time::Duration;

use super::http::{Connection, EndpointGroups};
use super::rpc::Provider;
use crate::ReadInfo;

pub(super) type ProgressHook = Arc<dyn Fn(&ReadInfo) + Send + Sync>;

pub(crate) struct Shared {
    pub(super) groups: EndpointGroups,
    pub(super) connection: Connection,
    pub(super) options: Options,
    pub(super) progress: Option<ProgressHook>,
    pub(super) rpc: Option<Provider>,
}

#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(super) timeout: Duration,
    pub(super) retries: u32,
    pub(super) backoff: Duration,
    pub(super) restarts: u32,
    /// `None` unless the user has set a limit.
    pub(super) confirm_blocks: Option<u64>,
    pub(super) requires_confirmed: bool,
    pub(super) finality_depth: u64,
    pub(super) max_age: Option<Duration>,
    pub(super) is_monotonic: bool,
    pub(super) cooldown: Duration,
    pub(super) lag_policy: Option<LagPolicy>,
    pub(super) concurrency: usize,
    pub(super) max_requests: Option<u64>,
    pub(super) max_reply_bytes: usize,
}

/// See [`ClientBuilder::prefer_fresher`](crate::ClientBuilder::prefer_fresher).
#[derive(Clone, Copy, Debug)]
pub(crate) struct LagPolicy {
    pub(super) max_blocks: u64,
    pub(super) check_every: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(30),
            retries: 6,
            backoff: Duration::from_millis(200),
            restarts: 3,
            confirm_blocks: None,
            requires_confirmed: false,
            // graph-node's default for `ETHEREUM_REORG_THRESHOLD`.
            finality_depth: 250,
            max_age: None,
            is_monotonic: false,
            cooldown: Duration::from_secs(5),
            lag_policy: None,
            concurrency: 8,
            max_requests: None,
            max_reply_bytes: 128 << 20,
        }
    }
}
