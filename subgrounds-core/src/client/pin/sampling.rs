//! When to ask for the head while slow requests for rows are in flight.
//!
//! A gap of N blocks between two heads takes N - 1 lookups, one after another, and the last gap of
//! a read is walked after its rows have come. Where blocks come faster than lookups return, that
//! walk could take longer than the rows. Heads that are sampled in between cut the gap into short
//! ones, which are walked side by side.

use std::time::Duration;

/// The share of a read's time that the walk at its end may add.
use crate::runtime::Instant;

const WALK_SHARE: f64 = 0.15;
/// The least and the most blocks between two sampled heads.
const MIN_GAP: f64 = 3.0;
const MAX_GAP: f64 = 64.0;
/// A read whose requests start more often than this has heads enough.
const MIN_INTERVAL: Duration = Duration::from_millis(500);

/// The timing of a read's requests.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sampling {
    first_start: Option<Instant>,
    last_start: Option<Instant>,
    first_reply: Option<Instant>,
    last_reply: Option<Instant>,
    /// No lookup takes longer than the quickest request has.
    quickest: Option<Duration>,
}

impl Sampling {
    pub(crate) fn on_request(&mut self, now: Instant) {
        self.first_start.get_or_insert(now);
        self.last_start = Some(now);
    }

    pub(crate) fn on_reply(&mut self, now: Instant, took: Duration) {
        self.first_reply.get_or_insert(now);
        self.last_reply = Some(now);
        self.quickest = Some(self.quickest.map_or(took, |it| it.min(took)));
    }

    /// When the next sample is due, given the blocks that have come since the first reply. `None`
    /// while the chain has not moved.
    pub(crate) fn next_sample(&self, new_blocks: u64, now: Instant) -> Option<Instant> {
        let block_time = (self.last_reply? - self.first_reply?).as_secs_f64() / new_blocks as f64;
        let allowed = (now - self.first_start?).as_secs_f64() * WALK_SHARE;
        let gap = (1.0 + allowed / self.quickest?.as_secs_f64()).clamp(MIN_GAP, MAX_GAP);
        let interval = Duration::try_from_secs_f64(gap * block_time).ok()?;
        self.last_start?.checked_add(interval.max(MIN_INTERVAL))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds from the start of a third request to the next sample. Each takes 3 seconds.
    fn interval(new_blocks: u64, lookup_ms: u64) -> Option<u128> {
        let (start, mut sampling) = (Instant::now(), Sampling::default());
        let at = |seconds| start + Duration::from_secs(seconds);
        sampling.on_request(at(0));
        sampling.on_reply(at(3), Duration::from_secs(3));
        sampling.on_reply(at(6), Duration::from_millis(lookup_ms));
        sampling.on_request(at(6));
        sampling.next_sample(new_blocks, at(6)).map(|due| (due - at(6)).as_millis())
    }

    #[test]
    fn heads_are_sampled_only_where_blocks_outrun_lookups() {
        assert_eq!(interval(0, 3000), None);
        assert_eq!(interval(12, 3000), Some(750));
        // The next request for rows starts before these are due.
        assert!(interval(12, 50) > Some(3000) && interval(1, 3000) > Some(3000));
    }
}
