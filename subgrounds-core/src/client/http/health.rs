//! Tracks whether an endpoint is considered down, until when, and how far it lags.

use std::time::Duration;

use crate::runtime::Instant;

const MAX_DOUBLINGS: u32 = 3;

#[derive(Debug, Default)]
pub(crate) struct Health {
    down_until: Option<Instant>,
    /// How many times the endpoint has been tried again since it went down.
    trials: u32,
    /// How many blocks the endpoint is behind the freshest endpoint, or 0 if that lag is within the
    /// user's limit.
    pub(crate) lag: u64,
}

impl Health {
    pub(crate) fn is_available(&self, now: Instant) -> bool {
        self.down_until.is_none_or(|until| until <= now)
    }

    /// Returns whether a new read may use the endpoint.
    ///
    /// When the cooldown ends, only one read is admitted and the others stay away, because an
    /// endpoint that hangs would cost each of them a full timeout.
    pub(super) fn admit(&mut self, now: Instant, cooldown: Duration) -> bool {
        let is_available = self.is_available(now);
        if is_available && self.down_until.is_some() {
            self.trials += 1;
            self.on_failure(now, cooldown, Duration::ZERO);
        }
        is_available
    }

    /// Marks the endpoint as down. `asked` is the wait that the server asked for.
    pub(crate) fn on_failure(&mut self, now: Instant, cooldown: Duration, asked: Duration) {
        let wait = cooldown * (1 << self.trials.min(MAX_DOUBLINGS));
        self.down_until = now.checked_add(wait.max(asked)).or(Some(now + wait));
    }

    pub(crate) fn on_answer(&mut self) {
        *self = Self { lag: self.lag, ..Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_read_tries_it_after_each_ever_longer_wait() {
        let (start, cooldown) = (Instant::now(), Duration::from_secs(5));
        let mut health = Health::default();
        health.on_failure(start, cooldown, Duration::ZERO);
        let is_admitted =
            |second: &u64| health.admit(start + Duration::from_secs(*second), cooldown);
        assert_eq!((0..120).filter(is_admitted).collect::<Vec<_>>(), [5, 15, 35, 75, 115]);
        health.on_answer();
        assert!(health.admit(start, cooldown) && health.admit(start, cooldown));
    }
}
