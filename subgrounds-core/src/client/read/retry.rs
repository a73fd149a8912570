//! Decides whether to send a failed request again, to which endpoint, and after how long.
//!
//! A failed request moves to the next endpoint without a wait. Trying every endpoint once is a
//! *round*, and only a round in which they all fail counts as a retry.

use std::time::Duration;

use crate::ErrorKind;
use crate::client::http::{ErrorClass, Failure};

/// The longest `Retry-After` that the client waits for. A server that asks for more has run out of
/// a daily quota.
pub(super) const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);
const WRONG_URL_RETRIES: u32 = 2;
const MAX_DOUBLINGS: u32 = 6;

/// The inputs to a retry decision, other than the request's own failures.
#[derive(Clone, Debug)]
pub(super) struct RetryContext {
    pub(super) retries: u32,
    pub(super) backoff: Duration,
    /// The indexes of all endpoints, in the order in which to try them.
    pub(super) preference: Vec<usize>,
    /// The endpoint that gave the read's first reply. If this is set, some indexer is known to have
    /// the read's block.
    pub(super) origin: Option<usize>,
    /// Whether the read can no longer restart, and so cannot switch to another deployment.
    pub(super) is_committed: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Decision {
    MoveTo(usize),
    /// Wait, and then retry at `endpoint`. `class` is the class of that endpoint's last failure.
    Wait {
        wait: Duration,
        endpoint: usize,
        class: ErrorClass,
    },
    GiveUp,
}

/// The failures of a request, including those of any heavier requests that it replaced.
#[derive(Debug, Default)]
pub(super) struct Attempts {
    /// The number of rounds that have failed.
    pub(super) failures: u32,
    /// The index of the endpoint that the latest attempt went to.
    pub(super) endpoint: usize,
    timeouts: u32,
    last_failures: Vec<EndpointFailure>,
}

/// The last failure of one endpoint.
#[derive(Debug)]
struct EndpointFailure {
    endpoint: usize,
    failure: Failure,
    round: u32,
    url_failures: u32,
    is_permanent: bool,
}

impl Attempts {
    pub(super) fn on_failure(&mut self, failure: &Failure, context: &RetryContext) -> Decision {
        let (endpoint, class) = (self.endpoint, failure.class);
        self.timeouts += u32::from(class == ErrorClass::Timeout);
        let earlier = self.last_failures.iter().find(|it| it.endpoint == endpoint);
        let url_failures = earlier.map_or(0, |it| it.url_failures)
            + u32::from(class == ErrorClass::LikelyWrongUrl);
        let is_permanent = match class {
            ErrorClass::Permanent(_)
            | ErrorClass::WrongPath
            | ErrorClass::OtherDeployment
            | ErrorClass::Pruned
            | ErrorClass::Oversized
            | ErrorClass::FirstCap(_)
            | ErrorClass::SkipCap(_) => true,
            ErrorClass::RateLimited(Some(wait)) => wait > LONGEST_RETRY_AFTER,
            // A retry is worthwhile only if some other indexer is known to have the block.
            ErrorClass::Syncing => context.origin.is_none(),
            _ => url_failures > WRONG_URL_RETRIES,
        };
        let may_move = may_succeed_elsewhere(failure, endpoint, context);
        self.last_failures.retain(|it| it.endpoint != endpoint && (may_move || !is_permanent));
        let (failure, round) = (failure.clone(), self.failures);
        self.last_failures.push(EndpointFailure {
            endpoint,
            failure,
            round,
            url_failures,
            is_permanent,
        });
        if let Some(next) = self.untried(context).filter(|_| may_move) {
            return Decision::MoveTo(next);
        }
        let retryable = self
            .last_failures
            .iter()
            .filter(|it| !it.is_permanent && (may_move || it.endpoint == endpoint));
        let best =
            retryable.min_by_key(|it| (it.asked_wait(), it.failure.class.rank(), it.endpoint));
        let Some(best) = best.filter(|_| self.failures < context.retries) else {
            return Decision::GiveUp;
        };
        let step = context.backoff * (1 << self.failures.min(MAX_DOUBLINGS));
        self.failures += 1;
        let wait = step.mul_f64(1.0 - fastrand::f64() / 2.0);
        Decision::Wait { wait, endpoint: best.endpoint, class: best.failure.class }
    }

    /// Returns an endpoint that this round has not tried yet, other than the latest.
    pub(super) fn untried(&self, context: &RetryContext) -> Option<usize> {
        let is_spent = |it: &EndpointFailure| {
            it.round == self.failures || it.is_permanent || it.asked_wait().is_some()
        };
        let mut others = context.preference.iter().copied().filter(|it| *it != self.endpoint);
        others.find(|index| {
            !self.last_failures.iter().any(|it| it.endpoint == *index && is_spent(it))
        })
    }

    /// Returns each endpoint's last failure, sorted by the endpoint's index.
    pub(super) fn into_failures(mut self) -> Vec<(usize, Failure)> {
        self.last_failures.sort_by_key(|it| it.endpoint);
        self.last_failures.into_iter().map(|it| (it.endpoint, it.failure)).collect()
    }

    /// Whether the request has timed out more than once. One timeout can be bad luck, but more call
    /// for a smaller request.
    pub(super) fn keeps_timing_out(&self) -> bool {
        self.timeouts > 1
    }
}

impl EndpointFailure {
    fn asked_wait(&self) -> Option<Duration> {
        if let ErrorClass::RateLimited(asked) = self.failure.class { asked } else { None }
    }
}

/// Whether the failure makes the endpoint unusable for other reads too.
pub(super) fn is_outage(failure: &Failure) -> bool {
    use ErrorKind::{Auth, Indexing, Network};
    failure.is_unknown_subgraph()
        || matches!(
            failure.class,
            ErrorClass::Timeout
                | ErrorClass::RateLimited(_)
                | ErrorClass::Transient
                | ErrorClass::LikelyWrongUrl
                | ErrorClass::Stale
                | ErrorClass::WrongPath
                | ErrorClass::Permanent(Auth | Indexing | Network)
        )
}

fn may_succeed_elsewhere(failure: &Failure, endpoint: usize, context: &RetryContext) -> bool {
    let is_origin = context.origin == Some(endpoint);
    match failure.class {
        _ if is_outage(failure) => true,
        ErrorClass::Lagging
        | ErrorClass::Syncing
        | ErrorClass::UnknownHash
        | ErrorClass::OtherDeployment
        | ErrorClass::Pruned => true,
        // This endpoint may have a different schema from the primary, or from the endpoint that
        // already accepted the query.
        ErrorClass::Permanent(ErrorKind::Rejected) => context.origin.unwrap_or(0) != endpoint,
        // This endpoint serves a different deployment.
        ErrorClass::Permanent(ErrorKind::ChainChanged) => {
            context.is_committed && !is_origin && failure.error.loss().is_none()
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the sequence of endpoints that a request goes to, if each always fails with its
    /// class in `classes`. A `-` marks a wait.
    fn route(classes: &[ErrorClass]) -> String {
        let preference = (0..classes.len()).collect();
        let context = RetryContext {
            retries: 2,
            backoff: Duration::ZERO,
            preference,
            origin: None,
            is_committed: false,
        };
        let (mut attempts, mut route) = (Attempts::default(), String::new());
        loop {
            route += &attempts.endpoint.to_string();
            match attempts.on_failure(&Failure::new(classes[attempts.endpoint], ""), &context) {
                Decision::MoveTo(next) => attempts.endpoint = next,
                Decision::Wait { endpoint, .. } => {
                    (attempts.endpoint, route) = (endpoint, route + "-")
                }
                Decision::GiveUp => return route,
            }
        }
    }

    #[test]
    fn only_a_complete_round_is_a_retry() {
        assert_eq!(route(&[ErrorClass::Transient]), "0-0-0");
        assert_eq!(
            route(&[ErrorClass::Transient, ErrorClass::Stale, ErrorClass::Lagging]),
            "012-012-012"
        );
    }

    #[test]
    fn an_endpoint_that_cannot_help_or_asks_for_a_wait_is_left_alone() {
        let limited = ErrorClass::RateLimited(Some(Duration::from_secs(60)));
        for first in [ErrorClass::Permanent(ErrorKind::Auth), ErrorClass::Pruned, limited] {
            assert_eq!(route(&[first, ErrorClass::Transient]), "01-1-1");
        }
    }

    #[test]
    fn a_fault_of_the_query_goes_nowhere_else() {
        assert_eq!(
            route(&[ErrorClass::Permanent(ErrorKind::Rejected), ErrorClass::Transient]),
            "0"
        );
        assert_eq!(route(&[ErrorClass::Heavy, ErrorClass::Transient]), "0-0-0");
    }
}
