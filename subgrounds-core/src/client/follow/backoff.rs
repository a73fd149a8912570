//! How long to wait after a poll that failed.

use std::time::Duration;

use crate::Error;

/// The doubling starts from this wait if the poll interval is shorter.
const SHORTEST_STEP: Duration = Duration::from_millis(250);
const MAX_AFTER_TRANSIENT: Duration = Duration::from_secs(30);
/// This is long because a poll with a permanent error may still be billed for reading the entire
/// list.
const MAX_AFTER_PERMANENT: Duration = Duration::from_secs(600);

/// Counts consecutive failed polls, to decide how long to wait before the next poll.
#[derive(Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Resets the count of failures.
    pub fn on_success(&mut self) {
        self.failures = 0;
    }

    /// Returns the minimum wait before the next poll. It doubles with each consecutive failure.
    ///
    /// An outage or a lagging indexer adds nothing to the usual interval: the poll's own retries
    /// have already backed off, such a poll reads no rows, and the user wants a fresh result as
    /// soon as there is one.
    pub fn on_error(&mut self, error: &Error, interval: Duration) -> Duration {
        let is_lag = error.is_stale() || (error.is_block_unavailable() && !error.is_block_lost());
        let longest = match error.is_permanent() {
            true => MAX_AFTER_PERMANENT,
            false if error.is_network() || is_lag => return Duration::ZERO,
            false => MAX_AFTER_TRANSIENT,
        };
        self.failures = self.failures.saturating_add(1);
        let factor = 2u32.saturating_pow(self.failures);
        interval.max(SHORTEST_STEP).saturating_mul(factor).min(longest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn waits(kind: ErrorKind, backoff: &mut Backoff) -> [u64; 10] {
        let error = Error::new(kind, "");
        std::array::from_fn(|_| backoff.on_error(&error, Duration::from_secs(2)).as_secs())
    }

    #[test]
    fn the_wait_doubles_up_to_a_limit_and_starts_again_after_a_success() {
        let mut backoff = Backoff::default();
        assert_eq!(waits(ErrorKind::Network, &mut backoff), [0; 10]);
        assert_eq!(
            waits(ErrorKind::TooHeavy, &mut backoff),
            [4, 8, 16, 30, 30, 30, 30, 30, 30, 30]
        );
        backoff.on_success();
        assert_eq!(
            waits(ErrorKind::Decode, &mut backoff),
            [4, 8, 16, 32, 64, 128, 256, 512, 600, 600]
        );
    }
}
