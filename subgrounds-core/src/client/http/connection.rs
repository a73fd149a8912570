//! Sends one HTTP request, with no retries.

use std::sync::Arc;
use std::time::Duration;

use super::endpoint::Endpoint;
use super::errors::{ErrorClass, Failure};
use super::metrics::{RequestHook, RequestMeter};
use super::reply::{self, Answer};
use super::request::GraphqlRequest;
use super::throttle::{Slot, Throttle};
use super::transport::{CANNOT_CONNECT, HttpRequest, HttpResponse, Transport, too_large};
use crate::ErrorKind;
use crate::runtime;

/// The transport and the limits that all requests of a client and its clones share.
pub(crate) struct Connection {
    pub(crate) transport: Arc<dyn Transport>,
    pub(crate) throttle: Throttle,
    pub(crate) timeout: Duration,
    pub(crate) max_reply_bytes: usize,
    pub(crate) on_request: Option<RequestHook>,
}

impl Connection {
    /// Sends the request once. The endpoint's API keys are redacted from any failure.
    pub(crate) async fn send(
        &self,
        endpoint: &Endpoint,
        request: &GraphqlRequest,
        query_name: &str,
        slot: Slot<'_>,
    ) -> Result<Answer, Failure> {
        let meter = RequestMeter::start(self.on_request.as_ref(), query_name, endpoint.shown());
        let response = self.post(endpoint, request).await;
        drop(slot);
        let (took, bytes) = (meter.elapsed(), response.as_ref().map_or(0, |it| it.body.len()));
        let outcome = response.and_then(|it| reply::read(it, took, request, &endpoint.secrets));
        if outcome.is_ok() {
            self.throttle.note_reply();
        }
        let outcome = outcome.map_err(|mut failure| {
            let error = &failure.error;
            if error.is_network()
                || error.status().is_some()
                || failure.class == ErrorClass::WrongPath
            {
                failure.error = failure.error.context(endpoint.shown());
            }
            failure.error = failure.error.map_text(|text| endpoint.secrets.scrub(text));
            failure
        });
        meter.finish(outcome.as_ref().err().map(|it| &it.error), bytes, took);
        outcome
    }

    async fn post(
        &self,
        endpoint: &Endpoint,
        request: &GraphqlRequest,
    ) -> Result<HttpResponse, Failure> {
        let Self { timeout, max_reply_bytes, .. } = *self;
        let mut headers = endpoint.headers.clone();
        for name in ["content-type", "accept"] {
            if headers.iter().all(|(given, _)| given != name) {
                headers.push((name.to_owned(), "application/json".to_owned()));
            }
        }
        let (url, body) = (endpoint.url.to_string(), request.body.clone());
        let post = self.transport.post(HttpRequest { url, headers, body, max_reply_bytes });
        let error = match runtime::timeout(timeout, post).await {
            Ok(Ok(response)) if response.body.len() > max_reply_bytes => too_large(max_reply_bytes),
            Ok(Ok(response)) => {
                endpoint.mark_answered();
                return Ok(response);
            }
            Ok(Err(error)) => error,
            Err(_) => {
                return Err(Failure::new(
                    ErrorClass::Timeout,
                    format!("timed out after {timeout:?}"),
                ));
            }
        };
        let is_unknown = error.message().starts_with(CANNOT_CONNECT) && !endpoint.has_answered();
        Err(match error.kind() {
            ErrorKind::Network if is_unknown => {
                Failure::new(ErrorClass::LikelyWrongUrl, error.message())
            }
            ErrorKind::Network => Failure::new(ErrorClass::Transient, error.message()),
            ErrorKind::TooHeavy => Failure::new(ErrorClass::Oversized, error.message()),
            _ => error.into(),
        })
    }
}
