//! Whether to send a failed request again, and after how long.

use std::time::Duration;

use crate::client::http::Verdict;

/// A server that asks for a longer wait has run out of a daily quota.
pub(super) const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);
const DOUBTFUL_URL_RETRIES: u32 = 2;
const MOST_DOUBLINGS: u32 = 6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct RetryPolicy {
    pub(crate) retries: u32,
    pub(crate) backoff: Duration,
}

/// The failures of a request, and of the heavier ones that it took the place of.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Attempts {
    pub(super) failures: u32,
    timeouts: u32,
    doubts: u32,
}

impl Attempts {
    /// Counts a failure, and gives the wait before the next try, if there is to be one.
    ///
    /// An indexer that is still syncing is worth another try only if some other has the block.
    pub(super) fn next_wait(
        &mut self,
        verdict: Verdict,
        policy: RetryPolicy,
        is_block_known: bool,
    ) -> Option<Duration> {
        self.doubts += u32::from(verdict == Verdict::DoubtfulUrl);
        self.timeouts += u32::from(verdict == Verdict::Timeout);
        let is_hopeless = match verdict {
            Verdict::Permanent(_)
            | Verdict::WrongPath
            | Verdict::Pruned
            | Verdict::Oversized
            | Verdict::FirstCap(_)
            | Verdict::SkipCap(_) => true,
            Verdict::RateLimited(Some(wait)) => wait > LONGEST_RETRY_AFTER,
            Verdict::Syncing => !is_block_known,
            _ => self.doubts > DOUBTFUL_URL_RETRIES,
        };
        if is_hopeless || self.failures >= policy.retries {
            return None;
        }
        let step = policy.backoff * (1 << self.failures.min(MOST_DOUBLINGS));
        self.failures += 1;
        Some(step.mul_f64(1.0 - fastrand::f64() / 2.0))
    }

    /// One timeout can be bad luck; more call for a smaller request.
    pub(super) fn keeps_timing_out(self) -> bool {
        self.timeouts > 1
    }
}
