//! How long to wait after a poll that failed.

use std::time::Duration;

use crate::Error;

/// Where the doubling starts if the poll interval is shorter.
const SHORTEST_STEP: Duration = Duration::from_millis(250);
const MAX_AFTER_TRANSIENT: Duration = Duration::from_secs(30);
/// A poll that fails for a permanent reason may still be billed for a read of the whole list.
const MAX_AFTER_PERMANENT: Duration = Duration::from_secs(600);

/// Counts the polls in a row that have failed.
#[derive(Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Starts the count again.
    pub fn on_success(&mut self) {
        self.failures = 0;
    }

    /// The least time from now to the next poll. It doubles with each failure in a row. A single
    /// transient error adds nothing to the usual interval.
    pub fn on_error(&mut self, error: &Error, interval: Duration) -> Duration {
        self.failures = self.failures.saturating_add(1);
        let (doublings, longest) = match error.is_permanent() {
            true => (self.failures, MAX_AFTER_PERMANENT),
            false if self.failures == 1 => return Duration::ZERO,
            false => (self.failures - 1, MAX_AFTER_TRANSIENT),
        };
        interval.max(SHORTEST_STEP).saturating_mul(2u32.saturating_pow(doublings)).min(longest)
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
        assert_eq!(waits(ErrorKind::Network, &mut backoff), [0, 4, 8, 16, 30, 30, 30, 30, 30, 30]);
        backoff.on_success();
        assert_eq!(
            waits(ErrorKind::Decode, &mut backoff),
            [4, 8, 16, 32, 64, 128, 256, 512, 600, 600]
        );
    }
}
