//! Which request meets which fault.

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

/// Faults. A request meets at most one: that of `inject_at`, `inject`, `inject_always` or
/// `fail_randomly`, in this order.
impl Subgraph {
    /// Fails the next request. Further calls fail the ones after it.
    pub fn inject(&self, fault: Fault) {
        lock(&self.0.traffic.faults).queued.push_back(fault);
    }

    /// Fails the request with this number. The first is 1, as in [`Stats`](crate::Stats).
    pub fn inject_at(&self, request_number: u64, fault: Fault) {
        lock(&self.0.traffic.faults).numbered.insert(request_number, fault);
    }

    /// Fails every request with this fault, until [`clear_faults`](Self::clear_faults).
    pub fn inject_always(&self, fault: Fault) {
        lock(&self.0.traffic.faults).always = Some(fault);
    }

    /// Fails a share `rate`, from 0 to 1, of requests, each with one of `faults`.
    pub fn fail_randomly(&self, seed: u64, rate: f64, faults: impl IntoIterator<Item = Fault>) {
        let faults = faults.into_iter().collect();
        lock(&self.0.traffic.faults).random = Some((Random::new([seed]), rate, faults));
    }

    /// Drops every fault that is still to come.
    pub fn clear_faults(&self) {
        *lock(&self.0.traffic.faults) = Schedule::default();
    }
}
