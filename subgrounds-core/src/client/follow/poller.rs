//! Polls at an interval, and only while somebody waits for the result.

use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::backoff::Backoff;
use crate::runtime::{self, Instant, LONGEST_WAIT, sleep_until};
use crate::{Error, ErrorKind};

const INTERVAL: Duration = Duration::from_secs(2);
/// After this many consecutive polls behind the last head, lag is an error. A short lag is normal.
const POLLS_BEHIND: u32 = 10;

/// What one poll found.
pub(super) enum Polled<T> {
    Item(T),
    Unchanged,
    /// The server's `head` is lower than the `last` head that the stream saw.
    Behind {
        head: u64,
        last: u64,
    },
}

type Running<T> = BoxFuture<'static, Result<Polled<T>, Error>>;

pub(super) struct Poller<T> {
    start: Arc<dyn Fn() -> Running<T> + Send + Sync>,
    running: Option<Running<T>>,
    interval: Duration,
    last_start: Option<Instant>,
    backoff: Backoff,
    /// When the wait after a failed poll ends.
    retry_at: Option<Instant>,
    polls_behind: u32,
}

impl<T: 'static> Poller<T> {
    pub(super) fn new(start: impl Fn() -> Running<T> + Send + Sync + 'static) -> Self {
        Self {
            start: Arc::new(start),
            running: None,
            interval: INTERVAL,
            last_start: None,
            backoff: Backoff::default(),
            retry_at: None,
            polls_behind: 0,
        }
    }

    pub(super) fn set_interval(&mut self, interval: Duration) {
        self.interval = interval.min(LONGEST_WAIT);
    }

    /// Cancels any poll in progress, and makes the next poll due immediately.
    pub(super) fn restart(&mut self) {
        (self.running, self.last_start, self.retry_at) = (None, None, None);
    }

    /// The outcome of the next poll.
    pub(super) fn poll_once(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<Polled<T>, Error>> {
        runtime::check()?;
        let running = self.running.get_or_insert_with(|| {
            let (now, start) = (Instant::now(), self.start.clone());
            let due = self.last_start.map_or(now, |last| now.max(last + self.interval));
            let due = self.retry_at.take().map_or(due, |it| it.max(due));
            self.last_start = Some(due);
            sleep_until(due).then(move |()| start()).boxed()
        });
        let outcome = ready!(running.poll_unpin(context));
        self.running = None;
        let outcome = self.fail_if_long_behind(outcome);
        match &outcome {
            Ok(_) => self.backoff.on_success(),
            Err(error) => {
                self.retry_at = Some(Instant::now() + self.backoff.on_error(error, self.interval));
            }
        }
        Poll::Ready(outcome)
    }

    fn fail_if_long_behind(
        &mut self,
        outcome: Result<Polled<T>, Error>,
    ) -> Result<Polled<T>, Error> {
        let Ok(Polled::Behind { head, last }) = outcome else {
            self.polls_behind = 0;
            return outcome;
        };
        self.polls_behind = self.polls_behind.saturating_add(1);
        if self.polls_behind < POLLS_BEHIND { outcome } else { Err(fell_behind(head, last)) }
    }

    pub(super) fn poll_item(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<T, Error>>> {
        // Without a runtime there is no timer, so the stream yields the error once and ends.
        if let Err(error) = runtime::check() {
            return Poll::Ready(
                self.last_start.replace(Instant::now()).is_none().then_some(Err(error)),
            );
        }
        loop {
            match ready!(self.poll_once(context)) {
                Ok(Polled::Item(item)) => return Poll::Ready(Some(Ok(item))),
                Ok(Polled::Unchanged | Polled::Behind { .. }) => {}
                Err(error) => return Poll::Ready(Some(Err(error))),
            }
        }
    }
}

fn fell_behind(head: u64, last: u64) -> Error {
    let message = format!("the server is at block {head}, but was at block {last} earlier");
    Error::new(ErrorKind::BlockUnavailable, message)
        .with_advice("Wait for it, or use another server")
}
