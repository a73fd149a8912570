//! What lies between a client and the indexer: requests, their count, faults and the gateway.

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

/// What a subgraph has served.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Requests, failed ones included.
    pub requests: u64,
    /// The bytes of the replies' bodies, before any compression.
    pub bytes_sent: u64,
    /// The most requests that were open at one time.
    pub peak_in_flight: u64,
    /// The rows that Postgres would have read, whether it sent, skipped, dropped or sorted them.
    ///
    /// It comes from a model of graph-node's indexes and of the plans that Postgres picks. See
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
    /// Requests to a block, and requests since the last one.
    pace: Option<(u64, u64)>,
}

/// Counting, and acting between requests. These see [`respond`](Self::respond) and HTTP requests.
impl Subgraph {
    /// The counts so far.
    pub fn stats(&self) -> Stats {
        lock(&self.0.traffic.counts).stats
    }

    /// Zeroes the counts and empties the log. The next request is number 1 again.
    pub fn reset_stats(&self) {
        let mut counts = lock(&self.0.traffic.counts);
        counts.stats = Stats::default();
        counts.log.iter_mut().for_each(Vec::clear);
    }

    /// Keeps every request from now on, for [`requests`](Self::requests).
    pub fn log_requests(&self) {
        lock(&self.0.traffic.counts).log.get_or_insert_default();
    }

    /// The requests since [`log_requests`](Self::log_requests), oldest first.
    pub fn requests(&self) -> Vec<Request> {
        lock(&self.0.traffic.counts).log.clone().unwrap_or_default()
    }

    /// Raises the head by one block after every so many requests. 0 stops it.
    pub fn advance_every(&self, requests: u64) {
        lock(&self.0.traffic.counts).pace = (requests > 0).then_some((requests, 0));
    }

    /// Calls `hook` before each request is answered, with its number, which counts from 1.
    ///
    /// It replaces any earlier hook. Calls never overlap, so the hook may change the chain, inject
    /// a fault into this request and [`query`](Self::query), but must not `respond` or set a hook.
    pub fn on_request(&self, hook: impl FnMut(u64, &Subgraph) + Send + 'static) {
        *lock(&self.0.traffic.hook) = Some(Box::new(hook));
    }

    /// Counts a request, lets time pass, and picks its fault.
    fn admit(&self, request: &Request) -> Option<Fault> {
        let traffic = &self.0.traffic;
        // Held throughout, so that requests meet the hook and the faults in their order.
        let mut hook = lock(&traffic.hook);
        let mut counts = lock(&traffic.counts);
        counts.stats.requests += 1;
        counts.log.iter_mut().for_each(|log| log.push(request.clone()));
        if let Some((pace, since)) = &mut counts.pace {
            self.advance(u32::from(since == pace));
            *since = *since % *pace + 1;
        }
        let number = counts.stats.requests;
        drop(counts);
        if let Some(hook) = &mut *hook {
            hook(number, self);
        }
        lock(&traffic.faults).take(number)
    }
}
