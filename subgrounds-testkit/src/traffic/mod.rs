//! The layer between a client and the indexer: requests, statistics, injected faults and the
//! gateway.

mod capacity;
mod fault;
mod gateway;
mod message;
mod respond;
mod schedule;

use std::sync::Mutex;

pub use capacity::Capacity;
pub use fault::Fault;
pub use gateway::{GatewayError, IndexerError};
pub use message::{Outcome, Reply, Request};
pub use respond::InFlight;
pub(crate) use respond::MAX_BODY;
use schedule::Schedule;

use crate::Subgraph;
use crate::subgraph::lock;

type Hook = Box<dyn FnMut(u64, &Subgraph) + Send>;

/// Statistics on the requests that a subgraph has served.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The number of requests, including those that failed.
    pub requests: u64,
    /// The total size of the reply bodies in bytes, before any compression.
    pub bytes_sent: u64,
    /// The highest number of requests that were in flight at once.
    pub peak_in_flight: u64,
    /// The number of rows that Postgres would have read, including rows that it would only have
    /// skipped, filtered out or sorted.
    ///
    /// This is an estimate from a model of graph-node's indexes and of Postgres' query plans. See
    /// [`InFlight::respond_with_cost`] for an example.
    pub rows_scanned: u64,
}

#[derive(Default)]
pub(crate) struct Traffic {
    counts: Mutex<Counts>,
    faults: Mutex<Schedule>,
    hook: Mutex<Option<Hook>>,
}

#[derive(Default)]
struct Counts {
    stats: Stats,
    in_flight: u64,
    log: Option<Vec<Request>>,
    /// The number of requests per block, and the number of requests since the last block.
    auto_advance: Option<(u64, u64)>,
}

/// Methods that count requests and act between them. They apply to HTTP requests and to
/// [`respond`](Self::respond), but not to [`query`](Self::query).
impl Subgraph {
    /// Returns the statistics so far.
    pub fn stats(&self) -> Stats {
        lock(&self.0.traffic.counts).stats
    }

    /// Resets the statistics and clears the request log. The next request is number 1 again.
    pub fn reset_stats(&self) {
        let mut counts = lock(&self.0.traffic.counts);
        counts.stats = Stats::default();
        counts.log.iter_mut().for_each(Vec::clear);
    }

    /// Starts logging every request, for [`requests`](Self::requests) to return.
    pub fn log_requests(&self) {
        lock(&self.0.traffic.counts).log.get_or_insert_default();
    }

    /// Returns the requests logged since [`log_requests`](Self::log_requests) was called, oldest
    /// first.
    pub fn requests(&self) -> Vec<Request> {
        lock(&self.0.traffic.counts).log.clone().unwrap_or_default()
    }

    /// Advances the head by one block after every `requests` requests. Pass 0 to stop.
    pub fn advance_every(&self, requests: u64) {
        lock(&self.0.traffic.counts).auto_advance = (requests > 0).then_some((requests, 0));
    }

    /// Calls `hook` before each request is answered, with the request's number, counting from 1.
    ///
    /// The hook replaces any earlier hook, and calls to it never overlap. It may change the chain,
    /// inject a fault into the current request and call [`query`](Self::query). It must not call
    /// `respond` or set another hook.
    pub fn on_request(&self, hook: impl FnMut(u64, &Subgraph) + Send + 'static) {
        *lock(&self.0.traffic.hook) = Some(Box::new(hook));
    }

    /// Counts a request, advances the head if that is due, runs the hook, and picks the request's
    /// fault.
    fn admit(&self, request: &Request) -> Option<Fault> {
        let traffic = &self.0.traffic;
        // Hold this lock to the end, so that requests reach the hook and the faults in numbered
        // order.
        let mut hook = lock(&traffic.hook);
        let mut counts = lock(&traffic.counts);
        counts.stats.requests += 1;
        counts.log.iter_mut().for_each(|log| log.push(request.clone()));
        if let Some((per_block, since)) = &mut counts.auto_advance {
            self.advance(u32::from(since == per_block));
            *since = *since % *per_block + 1;
        }
        let number = counts.stats.requests;
        drop(counts);
        if let Some(hook) = &mut *hook {
            hook(number, self);
        }
        lock(&traffic.faults).take(number)
    }
}
