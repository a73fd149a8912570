//! How bytes reach a server.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use reqwest::header::{HeaderValue, USER_AGENT};
use reqwest::redirect::Policy;

use crate::secret::SecretUrl;
use crate::{Error, ErrorKind};

/// The future that a [`Transport`] returns.
pub type TransportFuture<'a> =
    Pin<Box<dyn Future<Output = Result<HttpResponse, Error>> + Send + 'a>>;

/// Sends one HTTP POST. `reqwest::Client` is one; implement it for another stack, or a mock.
///
/// The client adds the timeout and retries. It retries an error of kind [`ErrorKind::Network`],
/// asks for less after one of kind [`ErrorKind::TooHeavy`], and returns any other at once.
pub trait Transport: Send + Sync + 'static {
    /// Posts `request`, and gives the reply whatever its status.
    fn post(&self, request: HttpRequest) -> TransportFuture<'_>;
}

/// A POST for a [`Transport`] to send.
#[derive(Clone)]
#[non_exhaustive]
pub struct HttpRequest {
    /// Where it goes. It may hold an API key.
    pub url: String,
    /// Its headers, with names in lower case. They may hold an API key.
    pub headers: Vec<(String, String)>,
    /// Its body, which is JSON.
    pub body: Vec<u8>,
    /// The size, after decompression, past which the client refuses the reply.
    pub max_reply_bytes: usize,
}

impl fmt::Debug for HttpRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut request = f.debug_struct("HttpRequest");
        // An RPC provider's URL may hold its key anywhere.
        if memchr::memmem::find(&self.body, br#""jsonrpc":"#).is_none() {
            request.field("url", &SecretUrl(self.url.clone()));
        }
        request.field("body", &String::from_utf8_lossy(&self.body)).finish_non_exhaustive()
    }
}

/// The reply that a [`Transport`] got.
#[derive(Clone)]
pub struct HttpResponse {
    pub(crate) status: u16,
    headers: Vec<(String, String)>,
    pub(crate) body: Vec<u8>,
}

impl HttpResponse {
    /// A reply with this status and decompressed body.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }
    }

    /// This reply with one more header. The client reads `Retry-After` and `Location`.
    #[must_use]
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub(super) fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }
}

impl fmt::Debug for HttpResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HttpResponse({}, {} bytes)", self.status, self.body.len())
    }
}

/// Starts the message of a failure to connect, which is seldom worth many tries.
pub(super) const CANNOT_CONNECT: &str = "cannot connect";

pub(super) fn too_large(limit: usize) -> Error {
    Error::new(ErrorKind::TooHeavy, format!("the reply is larger than the limit of {limit} bytes"))
}

impl Transport for reqwest::Client {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            let mut post = reqwest::Client::post(self, request.url).body(request.body);
            for (name, value) in request.headers {
                let mut value = HeaderValue::try_from(value).map_err(|_| {
                    Error::new(ErrorKind::Config, format!("the `{name}` header is invalid"))
                })?;
                value.set_sensitive(true);
                post = post.header(name, value);
            }
            let mut reply = post.send().await.map_err(network_error)?;
            let limit = request.max_reply_bytes;
            let announced =
                usize::try_from(reply.content_length().unwrap_or(0)).unwrap_or(usize::MAX);
            if announced > limit {
                return Err(too_large(limit));
            }
            let mut response =
                HttpResponse::new(reply.status().as_u16(), Vec::with_capacity(announced));
            for (name, value) in reply.headers() {
                response =
                    response.with_header(name.as_str(), String::from_utf8_lossy(value.as_bytes()));
            }
            while let Some(chunk) = reply.chunk().await.map_err(network_error)? {
                if response.body.len() + chunk.len() > limit {
                    return Err(too_large(limit));
                }
                response.body.extend_from_slice(&chunk);
            }
            Ok(response)
        })
    }
}

/// Only the words are kept: reqwest's error prints the URL, which may hold the key.
fn network_error(error: reqwest::Error) -> Error {
    let what = if error.is_connect() { CANNOT_CONNECT } else { "the connection failed" };
    let error = error.without_url();
    let chain = std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
    let cause = chain.last().map(ToString::to_string).unwrap_or_default();
    Error::new(ErrorKind::Network, format!("{what}: {cause}"))
}

pub(crate) fn default_transport() -> Result<Arc<dyn Transport>, Error> {
    // Another origin must not see the headers, and only these two statuses keep a POST's body.
    let redirects = Policy::custom(|attempt| {
        let is_same_origin =
            attempt.previous().iter().all(|from| from.origin() == attempt.url().origin());
        match matches!(attempt.status().as_u16(), 307 | 308)
            && is_same_origin
            && attempt.previous().len() <= 5
        {
            true => attempt.follow(),
            false => attempt.stop(),
        }
    });
    let agent = HeaderValue::from_static(concat!("subgrounds-rust/", env!("CARGO_PKG_VERSION")));
    let builder = reqwest::Client::builder().redirect(redirects).referer(false);
    match builder.default_headers([(USER_AGENT, agent)].into_iter().collect()).build() {
        Ok(client) => Ok(Arc::new(client)),
        Err(error) => Err(Error::new(ErrorKind::Config, "cannot set up HTTP").with_source(error)),
    }
}
