//! Reports each HTTP request to the user's hook, however the request ends.

use std::sync::Arc;
use std::time::Duration;

use crate::Error;
use crate::runtime::Instant;

pub(crate) type RequestHook = Arc<dyn Fn(&RequestInfo<'_>) + Send + Sync>;

/// Information about an HTTP request that has ended.
///
/// See [`ClientBuilder::on_request`](crate::ClientBuilder::on_request) for an example.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RequestInfo<'a> {
    /// The [name](crate::Client::named) of the query that the request was made for.
    pub query: &'a str,
    /// The endpoint's URL with any API key redacted, or `rpc` for a request to the
    /// [RPC](crate::ClientBuilder::rpc).
    pub endpoint: &'a str,
    /// How the request ended.
    pub outcome: RequestOutcome<'a>,
    /// The size of the reply's body after decompression, or 0 if no complete reply arrived.
    pub bytes: u64,
    /// The time from sending the request to receiving the end of the reply. This excludes any time
    /// spent waiting for the rate limit.
    pub duration: Duration,
}

/// How an HTTP request ended.
///
/// See [`ClientBuilder::on_request`](crate::ClientBuilder::on_request) for an example.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum RequestOutcome<'a> {
    /// The server sent data. The client may still discard the data, for example if its block is
    /// stale.
    Answered,
    /// No reply arrived, or the reply was an error. The client may still retry the request.
    Failed(&'a Error),
    /// The client stopped waiting for the reply, because the read had ended or was dropped. The
    /// server may still have received the request.
    Cancelled,
}

/// Times a request in flight. Dropping the meter before `finish` reports the request as cancelled.
pub(crate) struct RequestMeter<'a> {
    hook: Option<&'a RequestHook>,
    query: &'a str,
    endpoint: &'a str,
    started: Instant,
}

impl<'a> RequestMeter<'a> {
    pub(crate) fn start(hook: Option<&'a RequestHook>, query: &'a str, endpoint: &'a str) -> Self {
        Self { hook, query, endpoint, started: Instant::now() }
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub(crate) fn finish(mut self, error: Option<&Error>, bytes: usize, duration: Duration) {
        self.report(
            error.map_or(RequestOutcome::Answered, RequestOutcome::Failed),
            bytes,
            duration,
        );
    }

    fn report(&mut self, outcome: RequestOutcome<'_>, bytes: usize, duration: Duration) {
        if let Some(hook) = self.hook.take() {
            let (query, endpoint, bytes) = (self.query, self.endpoint, bytes as u64);
            hook(&RequestInfo { query, endpoint, outcome, bytes, duration });
        }
    }
}

impl Drop for RequestMeter<'_> {
    fn drop(&mut self) {
        // A hook that panics during a panic would abort the process.
        if !std::thread::panicking() {
            self.report(RequestOutcome::Cancelled, 0, self.elapsed());
        }
    }
}
