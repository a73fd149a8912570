//! Decides when to ask for the head while slow requests for rows are in flight.
//!
//! Closing a gap of N blocks between two heads takes `N - 1` sequential parent lookups, and the
//! last gap of a read can be closed only after its rows have arrived. If blocks arrive faster than
//! lookups return, those lookups could take longer than the rows did. Sampling the head in between
//! splits the gap into several short gaps, which are closed in parallel.

use std::time::Duration;

use crate::runtime::Instant;

/// The time that the parent lookups at the end of a read may add, as a share of the read's time.
const WALK_SHARE: f64 = 0.15;
/// The minimum and maximum number of blocks between two sampled heads.
const MIN_GAP: f64 = 3.0;
const MAX_GAP: f64 = 64.0;
/// A read that starts requests more often than this already sees enough heads.
const MIN_INTERVAL: Duration = Duration::from_millis(500);

/// The timing of a read's requests.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sampling {
    first_start: Option<Instant>,
    last_start: Option<Instant>,
    first_reply: Option<Instant>,
    last_reply: Option<Instant>,
    /// The duration of the quickest request so far, which serves as an upper bound for the duration
    /// of a lookup.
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

    /// Returns when the next sample is due, given how many blocks have arrived since the first
    /// reply. Returns `None` while the head has not moved.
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

    /// Returns the milliseconds from the start of a third request to the next sample. The requests
    /// start 3 seconds apart.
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
        // The next request for rows starts before these samples are due.
        assert!(interval(12, 50) > Some(3000) && interval(1, 3000) > Some(3000));
    }
}
