//! Reads an HTTP response as a page of data, or as a failure with its class.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::errors::{ErrorClass, Failure};
use super::request::GraphqlRequest;
use super::transport::HttpResponse;
use crate::ErrorKind;
use crate::error::excerpt;
use crate::pagination::{Page, Reply};
use crate::runtime;
use crate::secret::{SecretUrl, Secrets};

const SERVER_ERROR: u16 = 500;

pub(crate) struct Answer {
    pub(crate) page: Page,
    pub(crate) bytes: usize,
    pub(crate) has_indexing_errors: bool,
    /// How long the server took to reply, excluding any wait for the throttle.
    pub(crate) took: Duration,
}

pub(super) fn read(
    response: HttpResponse,
    took: Duration,
    request: &GraphqlRequest,
    secrets: &Secrets,
) -> Result<Answer, Failure> {
    let (status, is_success) = (response.status, (200..300).contains(&response.status));
    let by_status =
        ErrorClass::of_status(status, response.header("retry-after").and_then(retry_after));
    let location = response.header("location").filter(|_| (300..400).contains(&status));
    let location = location.map(|url| SecretUrl(url.to_owned()));
    let (body, is_text) = match String::from_utf8(response.body) {
        Ok(text) => (Arc::new(text), true),
        Err(bytes) => (Arc::new(String::from_utf8_lossy(bytes.as_bytes()).into_owned()), false),
    };
    let described = || describe(&secrets.scrub(&excerpt(&body, 4000)));
    let unreachable = ErrorClass::Permanent(ErrorKind::Network);
    let mut failure = match (Reply::parse(&body), location) {
        (Ok(Reply { page: Some(page), errors }), _)
            if is_success && is_text && request.is_answered_by(&page, &errors) =>
        {
            let (bytes, has_indexing_errors) = (body.len(), !errors.is_empty());
            return Ok(Answer { page, bytes, has_indexing_errors, took });
        }
        (Ok(Reply { errors, .. }), _) if !errors.is_empty() => {
            of_errors(errors, status, by_status, secrets)
        }
        (_, Some(to)) => Failure::new(
            unreachable,
            format!("the server redirects to {to}; if you trust that URL, use it instead"),
        ),
        _ if !is_success => Failure::new(by_status.unwrap_or(unreachable), described()),
        (Ok(_), _) if !is_text => Failure::new(ErrorClass::Transient, "the reply is not UTF-8"),
        (Ok(_), _) => of_other_json(&body, secrets),
        (Err(error), _) if error.is_decode() => {
            Failure::new(ErrorClass::Permanent(ErrorKind::TooHeavy), format!("the reply's {error}"))
        }
        (Err(error), _) if body.trim_start().starts_with('{') || body.is_empty() => {
            Failure::new(ErrorClass::Transient, format!("the reply is cut off or damaged: {error}"))
        }
        (Err(_), _) => Failure::new(ErrorClass::LikelyWrongUrl, described()),
    };
    if !is_success {
        failure.error = failure.error.with_status(status).context(format_args!("HTTP {status}"));
    }
    Err(failure)
}

/// Classifies a reply that has GraphQL errors. The class of an HTTP status below 500 overrides that
/// of the messages. A higher status decides only if the messages are not recognized.
fn of_errors(
    errors: Vec<String>,
    status: u16,
    by_status: Option<ErrorClass>,
    secrets: &Secrets,
) -> Failure {
    let words = excerpt(&secrets.scrub(&errors[..errors.len().min(5)].join("; ")), 2000);
    let message = format!("the server answered: {words}");
    let by_words = Failure::of_errors(&errors, &message);
    let is_unknown = by_words.class == ErrorClass::Permanent(ErrorKind::Rejected);
    let by_status = by_status.filter(|_| status < SERVER_ERROR || is_unknown);
    let mut failure = by_status.map_or(by_words, |class| Failure::new(class, message));
    failure.error = failure.error.with_server_messages(errors);
    failure
}

/// Classifies a reply with a success status that is JSON, but has neither `data` nor `errors`.
fn of_other_json(body: &str, secrets: &Secrets) -> Failure {
    let reply: serde_json::Value = serde_json::from_str(body).unwrap_or_default();
    // graph-node sends this message for a path that it does not serve.
    if reply["message"].as_str().is_some_and(|it| it.eq_ignore_ascii_case("not found")) {
        return Failure::new(ErrorClass::WrongPath, "the server has no subgraph at this path");
    }
    match reply["error"].as_str() {
        // This is an indexer's own error. Unless the message is recognized, assume that the query
        // is not to blame.
        Some(words) => {
            of_errors(vec![words.to_owned()], SERVER_ERROR, Some(ErrorClass::Transient), secrets)
        }
        None => Failure::new(ErrorClass::Transient, "the reply has neither data nor errors"),
    }
}

/// `Retry-After` is a number of seconds, or a date.
fn retry_after(value: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(runtime::system_time()).unwrap_or_default();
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
