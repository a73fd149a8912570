//! Sends a request once, and reads what came back.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use subgrounds_schema::INTROSPECTION_QUERY;
use tokio::time::Instant;

use super::transport::{CANNOT_CONNECT, too_large};
use super::{Endpoint, HttpRequest, HttpResponse, Verdict};
use crate::client::Shared;
use crate::error::excerpt;
use crate::json::HELPER_META;
use crate::pagination::{Page, Reply};
use crate::query::{Document, InputValue, Selection, Variables};
use crate::secret::SecretUrl;
use crate::{Error, ErrorKind};

/// A request, ready to be sent as often as it takes.
pub(crate) struct Exchange {
    body: Vec<u8>,
    /// If the request allows a failed subgraph, the root fields that must still be answered.
    allowed_keys: Option<Vec<String>>,
}

pub(crate) struct Answer {
    pub(crate) page: Page,
    pub(crate) bytes: usize,
    pub(crate) has_indexing_errors: bool,
    /// The server's time, without any wait for a turn to ask.
    pub(crate) took: Duration,
}

pub(crate) struct Failure {
    pub(crate) verdict: Verdict,
    pub(crate) error: Error,
}

impl Failure {
    pub(crate) fn new(verdict: Verdict, message: impl Into<String>) -> Self {
        let (kind, advice) = verdict.outcome();
        Self {
            verdict,
            error: advice.into_iter().fold(Error::new(kind, message), Error::with_advice),
        }
    }
}

impl Exchange {
    fn of_text(query: &str, variables: &Variables) -> Result<Self, Error> {
        #[derive(Serialize)]
        struct Body<'a> {
            query: &'a str,
            #[serde(skip_serializing_if = "Variables::is_empty")]
            variables: &'a Variables,
        }
        let body = serde_json::to_vec(&Body { query, variables });
        Ok(Self {
            body: body.map_err(|error| Error::invalid(error.to_string()))?,
            allowed_keys: None,
        })
    }

    /// A failed subgraph gives its schema too, beside `indexing_error`.
    pub(crate) fn introspection() -> Result<Self, Error> {
        let exchange = Self::of_text(INTROSPECTION_QUERY, &Variables::new())?;
        Ok(Self { allowed_keys: Some(vec!["__schema".to_owned()]), ..exchange })
    }

    pub(crate) fn of(document: &Document) -> Result<Self, Error> {
        let roots = document.query().selections();
        let is_meta = |root: &Selection| root.name() == "_meta";
        let is_allowed = roots.iter().any(Self::allows_errors) || roots.iter().all(is_meta);
        let keys = roots.iter().map(Selection::key).filter(|key| *key != HELPER_META);
        let exchange = Self::of_text(&format!("{document:#}"), document.variables())?;
        Ok(Self { allowed_keys: is_allowed.then(|| keys.map(str::to_owned).collect()), ..exchange })
    }

    pub(crate) fn allows_errors(root: &Selection) -> bool {
        root.argument("subgraphError").and_then(InputValue::as_str) == Some("allow")
    }

    pub(crate) async fn send(
        &self,
        client: &Shared,
        endpoint: &Endpoint,
    ) -> Result<Answer, Failure> {
        let slot = client.throttle.slot().await;
        let started = Instant::now();
        let response = self.post(client, endpoint).await;
        drop(slot);
        let outcome = response.and_then(|it| self.read(it, started.elapsed(), endpoint));
        if outcome.is_ok() {
            client.throttle.note_reply();
        }
        outcome.map_err(|Failure { verdict, mut error }| {
            if error.is_network() || error.status().is_some() {
                error = error.context(endpoint.shown());
            }
            Failure { verdict, error: error.map_text(|text| endpoint.secrets.scrub(text)) }
        })
    }

    async fn post(&self, client: &Shared, endpoint: &Endpoint) -> Result<HttpResponse, Failure> {
        let (timeout, max_reply_bytes) = (client.options.timeout, client.options.max_reply_bytes);
        let mut headers = endpoint.headers.clone();
        for name in ["content-type", "accept"] {
            if headers.iter().all(|(given, _)| given != name) {
                headers.push((name.to_owned(), "application/json".to_owned()));
            }
        }
        let request = HttpRequest {
            url: endpoint.url.to_string(),
            headers,
            body: self.body.clone(),
            max_reply_bytes,
        };
        let error = match tokio::time::timeout(timeout, client.transport.post(request)).await {
            Ok(Ok(response)) if response.body.len() > max_reply_bytes => too_large(max_reply_bytes),
            Ok(Ok(response)) => {
                endpoint.mark_answered();
                return Ok(response);
            }
            Ok(Err(error)) => error,
            Err(_) => {
                return Err(Failure::new(Verdict::Slow, format!("timed out after {timeout:?}")));
            }
        };
        let is_unknown = error.message().starts_with(CANNOT_CONNECT) && !endpoint.has_answered();
        Err(match error.kind() {
            ErrorKind::Network if is_unknown => Failure::new(Verdict::Doubtful, error.message()),
            ErrorKind::Network => Failure::new(Verdict::Transient, error.message()),
            ErrorKind::TooHeavy => Failure::new(Verdict::Oversized, error.message()),
            kind => Failure { verdict: Verdict::Permanent(kind), error },
        })
    }

    fn read(
        &self,
        response: HttpResponse,
        took: Duration,
        endpoint: &Endpoint,
    ) -> Result<Answer, Failure> {
        let status = response.status;
        let by_status =
            Verdict::of_status(status, response.header("retry-after").and_then(retry_after));
        let location = response.header("location").map(|url| SecretUrl(url.to_owned()));
        let (body, is_text) = match String::from_utf8(response.body) {
            Ok(text) => (Arc::new(text), true),
            Err(bytes) => (Arc::new(String::from_utf8_lossy(bytes.as_bytes()).into_owned()), false),
        };
        let is_success = (200..300).contains(&status);
        let described = || describe(&endpoint.secrets.scrub(&excerpt(&body, 4000)));
        let refused = Verdict::Permanent(ErrorKind::Rejected);
        let (verdict, words, errors) = match Reply::parse(&body) {
            Ok(Reply { page: Some(page), errors })
                if is_success && is_text && self.tolerates(&page, &errors) =>
            {
                let (bytes, has_indexing_errors) = (body.len(), !errors.is_empty());
                return Ok(Answer { page, bytes, has_indexing_errors, took });
            }
            Ok(Reply { errors, .. }) if !errors.is_empty() => {
                let by_words = Verdict::of_errors(&errors);
                let verdict =
                    by_status.filter(|_| status < 500 || by_words == refused).unwrap_or(by_words);
                let words = excerpt(
                    &endpoint.secrets.scrub(&errors[..errors.len().min(5)].join("; ")),
                    2000,
                );
                (verdict, format!("the server answered: {words}"), errors)
            }
            _ if let Some(to) = location.filter(|_| (300..400).contains(&status)) => {
                let words =
                    format!("the server redirects to {to}; if you trust that URL, use it instead");
                (Verdict::Permanent(ErrorKind::Network), words, Vec::new())
            }
            _ if !is_success => (
                by_status.unwrap_or(Verdict::Permanent(ErrorKind::Network)),
                described(),
                Vec::new(),
            ),
            Ok(_) if is_text => {
                (Verdict::Transient, "the reply has neither data nor errors".to_owned(), Vec::new())
            }
            Ok(_) => (Verdict::Transient, "the reply is not UTF-8".to_owned(), Vec::new()),
            Err(error) if error.is_decode() => (
                Verdict::Permanent(ErrorKind::TooHeavy),
                format!("the reply's {error}"),
                Vec::new(),
            ),
            Err(error) if body.trim_start().starts_with('{') || body.is_empty() => (
                Verdict::Transient,
                format!("the reply is cut off or damaged: {error}"),
                Vec::new(),
            ),
            Err(_) => (Verdict::Doubtful, described(), Vec::new()),
        };
        let Failure { verdict, error } = Failure::new(verdict, words);
        let error = error.with_server_messages(errors);
        let error = if is_success {
            error
        } else {
            error.with_status(status).context(format_args!("HTTP {status}"))
        };
        Err(Failure { verdict, error })
    }

    /// Data beside errors is not a page, but for a failed subgraph that the request allowed.
    fn tolerates(&self, page: &Page, errors: &[String]) -> bool {
        let is_whole = |keys: &Vec<String>| keys.iter().all(|key| page.get(key).is_some());
        errors.is_empty()
            || (errors.iter().all(|it| it == "indexing_error")
                && self.allowed_keys.as_ref().is_some_and(is_whole))
    }
}

/// `Retry-After` is a number of seconds, or a date.
fn retry_after(value: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    let seconds =
        value.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.or_else(|| httpdate::parse_http_date(value.trim()).ok().map(until))
}

fn describe(body: &str) -> String {
    let one_line =
        |text: &str| excerpt(&text.split_whitespace().collect::<Vec<_>>().join(" "), 200);
    let title = body.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    match title {
        Some((title, _)) => format!("the server sent an HTML page, {:?}", one_line(title)),
        None if body.trim_start().starts_with('<') => "the server sent an HTML page".to_owned(),
        None if body.trim().is_empty() => "the reply is empty".to_owned(),
        None => format!("the server sent {:?}", one_line(body)),
    }
}
