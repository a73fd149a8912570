//! How many rows to have in flight, so that a slow server answers well before it times out.
//!
//! Concurrent requests may share one database, so throughput is measured as all the rows that the
//! server delivered while one request was waiting.

use std::time::Duration;

/// The response time to aim for. The gateway gives an indexer 20 seconds.
const TARGET: Duration = Duration::from_secs(8);
const LONGEST_TARGET: Duration = Duration::from_secs(18);
/// The most that one reply can multiply the window by: it says little about a much larger load.
const MAX_GROWTH: f64 = 4.0;

#[derive(Debug)]
pub(super) struct FlowControl {
    /// How many rows may be in flight. `None` before the first reply.
    window: Option<f64>,
    target: Duration,
    in_flight: u64,
    delivered: u64,
    /// The row count and duration of the last slow request that was sent with no other in flight.
    slow_alone: Option<(u64, Duration)>,
}

/// The record of one request in flight.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sent {
    rows: u64,
    delivered_before: u64,
    is_alone: bool,
}

impl FlowControl {
    pub(super) fn new() -> Self {
        Self { window: None, target: TARGET, in_flight: 0, delivered: 0, slow_alone: None }
    }

    /// Returns how many rows the server should be able to deliver within the target time.
    pub(super) fn window(&self) -> u64 {
        self.window.map_or(u64::MAX, |rows| rows as u64)
    }

    pub(super) fn has_room_for(&self, rows: u64) -> bool {
        self.in_flight == 0 || self.in_flight.saturating_add(rows) <= self.window()
    }

    pub(super) fn on_sent(&mut self, rows: u64) -> Sent {
        let sent = Sent { rows, delivered_before: self.delivered, is_alone: self.in_flight == 0 };
        self.in_flight += rows;
        sent
    }

    pub(super) fn on_failure(&mut self, sent: Sent) {
        self.in_flight -= sent.rows;
    }

    pub(super) fn on_reply(&mut self, sent: Sent, took: Duration) {
        self.in_flight -= sent.rows;
        self.delivered += sent.rows;
        if sent.is_alone && took > self.target {
            self.notice_latency(sent.rows, took);
        }
        let rate = (self.delivered - sent.delivered_before) as f64 / took.as_secs_f64().max(1e-6);
        let fitting = rate * self.target.as_secs_f64();
        self.window = Some(match self.window {
            None => fitting,
            // The first reply of several concurrent ones counts only its own rows, so it
            // underestimates.
            Some(window) if took > self.target => fitting.max(window / 2.0).min(window),
            // A fast reply to a small request is no reason to shrink the window.
            Some(window) => fitting.clamp(window, window * MAX_GROWTH),
        });
    }

    /// Raises the target time if fewer rows took just as long, since asking for less will not help.
    fn notice_latency(&mut self, rows: u64, took: Duration) {
        match self.slow_alone {
            Some((more, before)) if rows * 3 <= more * 2 && took * 10 >= before * 9 => {
                self.target = (took * 2).min(LONGEST_TARGET).max(took + took / 4);
            }
            Some((more, _)) if more > rows => {}
            _ => self.slow_alone = Some((rows, took)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends rounds of requests that fill the window. Returns the last window and the longest wait.
    fn converge(seconds_for: impl Fn(u64) -> f64) -> (u64, f64) {
        let (mut flow_control, mut longest) = (FlowControl::new(), 0.0_f64);
        for wave in 0..30 {
            let rows = if wave == 0 { 1000 } else { flow_control.window().clamp(100, 48_000) };
            let (sent, took) = (flow_control.on_sent(rows), seconds_for(rows));
            flow_control.on_reply(sent, Duration::from_secs_f64(took));
            longest = longest.max(took);
        }
        (flow_control.window(), longest)
    }

    #[test]
    fn a_quick_server_is_not_held_back() {
        assert!(converge(|_| 0.05).0 >= 48_000);
    }

    #[test]
    fn a_slow_server_gets_what_it_can_answer_in_time() {
        let (window, longest) = converge(|rows| rows as f64 / 500.0);
        assert!((3500..=4500).contains(&window) && longest < 9.0, "{window} rows, {longest} s");
    }

    #[test]
    fn a_delay_that_rows_do_not_cause_is_not_fought() {
        assert!(converge(|_| 11.0).0 >= 48_000);
    }

    #[test]
    fn one_request_may_always_go() {
        let mut flow_control = FlowControl::new();
        let sent = flow_control.on_sent(10);
        flow_control.on_reply(sent, Duration::from_secs(80));
        assert!(flow_control.has_room_for(1000));
        flow_control.on_sent(1000);
        assert!(!flow_control.has_room_for(1));
    }
}
