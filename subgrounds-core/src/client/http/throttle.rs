//! Limits the load that a client puts on a server. It caps the requests in flight, lowers that cap
//! after a 429, and enforces the rate limit.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::lock::lock;
use crate::runtime::{Instant, sleep_until};

/// After a 429, the cap on requests in flight goes back up by one after every this many replies.
const REPLIES_PER_RECOVERY: u32 = 20;

pub(crate) struct Throttle {
    slots: Semaphore,
    /// Slots that only optional requests may use, so that those requests can be sent while the
    /// other slots are taken.
    extra_slots: Semaphore,
    most: usize,
    rate: Option<(usize, Duration)>,
    state: Mutex<ThrottleState>,
}

struct ThrottleState {
    allowed: usize,
    /// How many of the slots in use must be discarded when they are released, to lower the cap.
    to_discard: usize,
    replies: u32,
    paused_until: Option<Instant>,
    /// The start times of the latest requests. It holds at most as many as the rate limit allows in
    /// one period.
    starts: VecDeque<Instant>,
}

/// Permission to have one request in flight.
pub(crate) struct Slot<'a> {
    throttle: &'a Throttle,
    permit: Option<SemaphorePermit<'a>>,
    _extra_permit: Option<SemaphorePermit<'a>>,
}

impl Throttle {
    pub(crate) fn new(
        concurrency: usize,
        extra_slots: usize,
        rate: Option<(usize, Duration)>,
    ) -> Self {
        let state = ThrottleState {
            allowed: concurrency,
            to_discard: 0,
            replies: 0,
            paused_until: None,
            starts: VecDeque::new(),
        };
        Self {
            slots: Semaphore::new(concurrency),
            extra_slots: Semaphore::new(extra_slots),
            most: concurrency,
            rate,
            state: Mutex::new(state),
        }
    }

    pub(crate) fn has_rate_limit(&self) -> bool {
        self.rate.is_some()
    }

    /// Returns a slot for an optional request, if one is free now. Returns `None` under a rate
    /// limit or after a 429, where an optional request would delay the others.
    pub(crate) fn optional_slot(&self) -> Option<Slot<'_>> {
        let state = lock(&self.state);
        let is_paused = state.paused_until.is_some_and(|until| until > Instant::now());
        if self.has_rate_limit() || is_paused || state.allowed < self.most {
            return None;
        }
        let extra_permit = self.extra_slots.try_acquire().ok();
        let permit =
            if extra_permit.is_none() { Some(self.slots.try_acquire().ok()?) } else { None };
        Some(Slot { throttle: self, permit, _extra_permit: extra_permit })
    }

    pub(crate) async fn slot(&self) -> Slot<'_> {
        let permit = self.slots.acquire().await.ok();
        let slot = Slot { throttle: self, permit, _extra_permit: None };
        while let Some(later) = self.start_or_wait() {
            sleep_until(later).await;
        }
        slot
    }

    fn start_or_wait(&self) -> Option<Instant> {
        let (mut state, now) = (lock(&self.state), Instant::now());
        if let Some(until) = state.paused_until.filter(|until| *until > now) {
            return Some(until);
        }
        let (requests, period) = self.rate?;
        if state.starts.len() >= requests {
            let free_at = *state.starts.front()? + period;
            if free_at > now {
                return Some(free_at);
            }
            state.starts.pop_front();
        }
        state.starts.push_back(now);
        None
    }

    /// Handles a 429: pauses all requests, and halves the number that may be in flight.
    pub(crate) fn back_off(&self, pause: Duration) {
        let (mut state, now) = (lock(&self.state), Instant::now());
        // Requests that were in flight together fail together, so halve only once for each pause.
        if state.paused_until.is_none_or(|until| until <= now) {
            let removed = state.allowed / 2;
            state.allowed -= removed;
            state.to_discard += removed - self.slots.forget_permits(removed);
        }
        state.replies = 0;
        state.paused_until = state.paused_until.max(Some(now + pause));
    }

    pub(super) fn note_reply(&self) {
        let mut state = lock(&self.state);
        state.replies = (state.replies + 1) % REPLIES_PER_RECOVERY;
        if state.replies == 0 && state.allowed < self.most {
            state.allowed += 1;
            self.slots.add_permits(1);
        }
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.throttle.state);
        if state.to_discard > 0
            && let Some(permit) = self.permit.take()
        {
            state.to_discard -= 1;
            permit.forget();
        }
    }
}
