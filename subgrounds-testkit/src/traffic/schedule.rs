//! Decides which injected fault, if any, applies to each request.

use std::collections::{HashMap, VecDeque};

use super::Fault;
use crate::Subgraph;
use crate::random::Random;
use crate::subgraph::lock;

#[derive(Default)]
pub(super) struct Schedule {
    numbered: HashMap<u64, Fault>,
    queued: VecDeque<Fault>,
    always: Option<Fault>,
    random: Option<(Random, f64, Vec<Fault>)>,
}

impl Schedule {
    pub(super) fn take(&mut self, request: u64) -> Option<Fault> {
        let planned = self.numbered.remove(&request).or_else(|| self.queued.pop_front());
        planned.or_else(|| self.always.clone()).or_else(|| {
            let (random, rate, faults) = self.random.as_mut()?;
            random.chance(*rate).then(|| faults.get(random.below(faults.len())).cloned())?
        })
    }
}

/// Methods that inject faults. At most one fault applies to a request. In order of priority, it
/// comes from `inject_at`, `inject`, `inject_always` or `fail_randomly`.
impl Subgraph {
    /// Fails the next request with this fault. Repeated calls queue faults for the following
    /// requests.
    pub fn inject(&self, fault: Fault) {
        lock(&self.0.traffic.faults).queued.push_back(fault);
    }

    /// Fails the request with this number. Requests are numbered from 1, as [`Stats`](crate::Stats)
    /// counts them.
    pub fn inject_at(&self, request_number: u64, fault: Fault) {
        lock(&self.0.traffic.faults).numbered.insert(request_number, fault);
    }

    /// Fails every request with this fault, until you call [`clear_faults`](Self::clear_faults).
    pub fn inject_always(&self, fault: Fault) {
        lock(&self.0.traffic.faults).always = Some(fault);
    }

    /// Fails each request with probability `rate`, from 0 to 1, using a fault chosen at random from
    /// `faults`.
    pub fn fail_randomly(&self, seed: u64, rate: f64, faults: impl IntoIterator<Item = Fault>) {
        let faults = faults.into_iter().collect();
        lock(&self.0.traffic.faults).random = Some((Random::new([seed]), rate, faults));
    }

    /// Removes all injected faults that have not happened yet.
    pub fn clear_faults(&self) {
        *lock(&self.0.traffic.faults) = Schedule::default();
    }
}
