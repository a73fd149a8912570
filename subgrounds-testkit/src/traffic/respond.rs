//! Turns a request into its `Outcome`.

use std::cell::Cell;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Fault, GatewayError, Outcome, Reply, Request};
use crate::Subgraph;
use crate::graphql::Failure;
use crate::rpc::RPC_PATH;
use crate::subgraph::lock;

/// The largest request body that the gateway accepts.
pub(crate) const MAX_BODY: usize = 2 << 20;

#[derive(Default, Deserialize)]
#[serde(expecting = "an object with a `query`")]
struct Body {
    query: String,
    variables: Option<Map<String, Value>>,
}

/// A guard that counts a request as in flight until the guard is dropped. See
/// [`Subgraph::begin_request`].
#[derive(Debug)]
pub struct InFlight(Subgraph);

impl InFlight {
    /// Answers the request as [`Subgraph::respond_to`] does.
    pub fn respond(&self, request: &Request) -> Outcome {
        self.respond_with_cost(request).0
    }

    /// Answers the request, and also returns how many rows it added to
    /// [`rows_scanned`](crate::Stats::rows_scanned).
    ///
    /// ```
    /// use subgrounds_testkit::{Request, sample::Sample};
    ///
    /// let subgraph = Sample::default().subgraph()?;
    /// let request = Request::new(r#"{"query": "{ swaps(first: 10, skip: 90) { id } }"}"#);
    /// let (_outcome, rows) = subgraph.begin_request().respond_with_cost(&request);
    /// assert_eq!((rows, subgraph.stats().rows_scanned), (100, 100));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn respond_with_cost(&self, request: &Request) -> (Outcome, u64) {
        let (subgraph, rows) = (&self.0, Cell::new(0));
        if request.path.ends_with(RPC_PATH) && !is_graphql(&request.body) {
            return (Outcome::Reply(subgraph.rpc_reply(&request.body)), 0);
        }
        let outcome = subgraph.outcome(request, subgraph.admit(request), &rows);
        let stats = &mut lock(&subgraph.0.traffic.counts).stats;
        stats.rows_scanned = stats.rows_scanned.saturating_add(rows.get());
        if let Outcome::Reply(reply) | Outcome::CutOff(reply) = &outcome {
            stats.bytes_sent += reply.body.len() as u64;
        }
        (outcome, rows.get())
    }
}

impl Drop for InFlight {
    fn drop(&mut self) {
        lock(&self.0.0.traffic.counts).in_flight -= 1;
    }
}

/// Methods for answering requests in process, without HTTP.
impl Subgraph {
    /// Runs the query in a JSON request body, and returns the reply's body. This method bypasses
    /// injected faults and the statistics.
    pub fn execute(&self, body: &[u8]) -> Vec<u8> {
        self.reply(body, None, None).body
    }

    /// Answers a JSON request body as the HTTP server would: it applies injected faults, calls the
    /// request hook and updates the statistics.
    pub fn respond(&self, body: &[u8]) -> Outcome {
        self.respond_to(&Request::new(body))
    }

    /// Answers like [`respond`](Self::respond), but takes a full request. The path and headers are
    /// logged, and are checked for the API key.
    pub fn respond_to(&self, request: &Request) -> Outcome {
        self.begin_request().respond(request)
    }

    /// Marks a request as in flight. A transport that adds latency should hold the returned guard
    /// while it waits, so that [`Stats::peak_in_flight`](crate::Stats::peak_in_flight) is accurate.
    pub fn begin_request(&self) -> InFlight {
        let mut counts = lock(&self.0.traffic.counts);
        counts.in_flight += 1;
        counts.stats.peak_in_flight = counts.stats.peak_in_flight.max(counts.in_flight);
        InFlight(self.clone())
    }

    fn outcome(&self, request: &Request, fault: Option<Fault>, rows: &Cell<u64>) -> Outcome {
        Outcome::Reply(match fault {
            Some(Fault::Reset) => return Outcome::Reset,
            Some(Fault::Hang) => return Outcome::Hang,
            Some(Fault::CutOff) => {
                return Outcome::CutOff(cut(self.guarded_reply(request, None, rows)));
            }
            Some(Fault::TooManyRequests { retry_after }) => {
                let reply = Reply::new(429, "text/plain", "Too Many Requests");
                let seconds = retry_after.map(|wait| wait.as_nanos().div_ceil(1_000_000_000));
                seconds.into_iter().fold(reply, |reply, it| reply.with("retry-after", it))
            }
            Some(Fault::Html(status)) => {
                let page =
                    format!("<!DOCTYPE html>\n<html><body><h1>Error {status}</h1></body></html>\n");
                Reply::new(status, "text/html", page)
            }
            Some(Fault::Redirect(url)) => Reply::new(307, "text/plain", "").with("location", url),
            Some(Fault::Raw { status, body }) => Reply { status, headers: Vec::new(), body },
            Some(Fault::EmptyObject) => Reply::json(200, "{}"),
            Some(Fault::Gateway(error)) => refusal(&error),
            Some(fault) if fault.failure().is_some() => {
                // This fault applies even if the request is invalid.
                let body = serde_json::from_slice(&request.body).unwrap_or_default();
                self.reply_to_body(body, Some(&fault), None)
            }
            fault => self.guarded_reply(request, fault.as_ref(), rows),
        })
    }

    fn guarded_reply(&self, request: &Request, fault: Option<&Fault>, rows: &Cell<u64>) -> Reply {
        if request.body.len() > MAX_BODY {
            return Reply::new(413, "text/plain", "The body of a request may have 2 MB");
        }
        match self.0.settings.api_key.as_ref().map(|key| GatewayError::check_key(request, key)) {
            Some(Err(error)) => refusal(&error),
            _ => self.reply(&request.body, fault, Some(rows)),
        }
    }

    fn reply(&self, body: &[u8], fault: Option<&Fault>, rows: Option<&Cell<u64>>) -> Reply {
        match serde_json::from_slice(body) {
            Ok(body) => self.reply_to_body(body, fault, rows),
            Err(error) if self.0.settings.is_gateway => {
                refusal(&GatewayError::BadQuery(error.to_string()))
            }
            Err(error) => {
                let message = format!("GraphQL server error (client error): {error}");
                Reply::json(400, json!({ "error": message }).to_string())
            }
        }
    }

    fn reply_to_body(&self, body: Body, fault: Option<&Fault>, rows: Option<&Cell<u64>>) -> Reply {
        let mut answer = self.answer(&body.query, &body.variables.unwrap_or_default(), fault, rows);
        if let Some(Fault::DataWithErrors(message)) = fault {
            answer.failures.push(Failure::query(message));
        }
        Reply::json(200, answer.into_body())
    }
}

/// Every path accepts GraphQL, including the RPC path, so the body decides.
fn is_graphql(body: &[u8]) -> bool {
    serde_json::from_slice::<Value>(body).is_ok_and(|it| it.get("query").is_some())
}

fn refusal(error: &GatewayError) -> Reply {
    Reply::json(200, error.to_answer().into_body())
}

fn cut(reply: Reply) -> Reply {
    let length = reply.body.len();
    let mut reply = reply.with("content-length", length);
    reply.body.truncate(length / 2);
    reply
}
