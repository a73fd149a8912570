//! Asks for the head while a read's own requests run, whenever
//! [`Sampling`](crate::client::pin::Sampling) expects that to save time on the parent lookups at
//! the end of the read.

use std::convert::Infallible;
use std::future::pending;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::session::Session;
use crate::client::http::{Failure, GraphqlRequest};
use crate::client::pin::{Lookup, PARENT_HASH, Probes, Subject};
use crate::lock::lock;
use crate::query::Query;
use crate::runtime::{self, Instant, sleep_until};

impl Session {
    /// Runs `rows`, and samples the head meanwhile.
    pub(super) async fn while_sampling<T>(&self, rows: impl Future<Output = T>) -> T {
        tokio::select! {
            biased;
            outcome = rows => outcome,
            never = self.sample_heads() => match never {},
        }
    }

    async fn sample_heads(&self) -> Infallible {
        let mut in_flight = FuturesUnordered::new();
        loop {
            let (activity, due) = (self.activity.notified(), self.next_sample());
            tokio::select! {
                biased;
                Some(outcome) = in_flight.next() => {
                    // Samples only save time, so stop sampling after the first failure.
                    if let Err(Failure { error, .. }) = outcome {
                        tracing::debug!(%error, "no longer sampling the head");
                        // Drop the other samples, or they would hold their throttle slots forever.
                        drop(in_flight);
                        return pending().await;
                    }
                }
                () = activity => {}
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                    lock(&self.sampling).on_request(Instant::now());
                    in_flight.push(self.sample_head());
                }
            }
        }
    }

    fn next_sample(&self) -> Option<Instant> {
        let options = &self.sender.client.options;
        // A user who limits requests cares more about their number than about the time.
        let is_limited = options.confirm_blocks.is_some() || options.max_requests.is_some();
        if is_limited || !self.meta_fields().contains(&PARENT_HASH) {
            return None;
        }
        let advance =
            lock(&self.pin).confirmation.as_ref().filter(|it| !it.needs_no_more_heads())?.advance();
        lock(&self.sampling).next_sample(advance, Instant::now())
    }

    async fn sample_head(&self) -> Result<(), Failure> {
        let Some(slot) = self.sender.client.connection.throttle.optional_slot() else {
            return Ok(());
        };
        let mut probes = Probes::new(&self.meta_fields(), &[]);
        probes.add(Subject::Head, None);
        lock(&self.pin).add_free_lookups(&mut probes);
        let request = GraphqlRequest::of(&Query::new(probes.selections()).into())?;
        let outcome = self.sender.send_in(slot, &request, &mut Default::default()).await;
        let mut answer =
            outcome.inspect_err(|_| lock(&self.pin).end_lookups(&probes, Lookup::Due))?;
        let answers = self.take_answers(&probes, &mut answer)?;
        let (mut pin, known) = self.pin_and_known_blocks();
        pin.on_answers(&probes, &answers, &known, runtime::system_time());
        Ok(())
    }
}
