//! The `Transport` trait, which sends HTTP requests, and its default implementations.

mod convert;
#[cfg(target_family = "wasm")]
mod fetch;
#[cfg(not(target_family = "wasm"))]
mod reqwest_client;

use std::fmt;
use std::pin::Pin;

#[cfg(target_family = "wasm")]
pub(crate) use fetch::default_transport;
#[cfg(not(target_family = "wasm"))]
pub(crate) use reqwest_client::default_transport;

use crate::secret::SecretUrl;
use crate::{Error, ErrorKind};

/// The future that a [`Transport`] returns.
pub type TransportFuture<'a> =
    Pin<Box<dyn Future<Output = Result<HttpResponse, Error>> + Send + 'a>>;

/// An HTTP client that can send a POST request.
///
/// `reqwest::Client` implements this trait. Implement it yourself to use another HTTP library, to
/// add middleware, or to mock the server, and pass your type to
/// [`ClientBuilder::transport`](crate::ClientBuilder::transport).
///
/// A transport needs no timeout or retries, because the client adds both. The kind of a transport's
/// error decides what the client does next. It retries after [`ErrorKind::Network`], sends a
/// smaller request after [`ErrorKind::TooHeavy`], and returns any other error immediately.
///
/// [`HttpRequest`] and [`HttpResponse`] convert to and from the types of the [`http`] crate, which
/// tower and most HTTP libraries use.
///
/// # Example: read each reply's status
///
/// ```
/// # use doc_setup::*; run(async |Example { url, .. }| {
/// use subgrounds::{HttpRequest, Transport, TransportFuture, http, reqwest};
///
/// struct Logged(reqwest::Client);
///
/// impl Transport for Logged {
///     fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
///         Box::pin(async move {
///             let reply = http::Response::try_from(Transport::post(&self.0, request).await?)?;
///             println!("{}: {} bytes", reply.status(), reply.body().len());
///             Ok(reply.into())
///         })
///     }
/// }
///
/// let client = Client::builder(url).transport(Logged(reqwest::Client::new())).build()?;
/// assert_eq!(client.count(&dex::pools()).await?, 30);
/// # Ok(()) });
/// ```
#[doc(alias = "middleware", alias = "tower")]
pub trait Transport: Send + Sync + 'static {
    /// Sends `request`, and returns the reply. Return `Ok` for any HTTP status, including an error
    /// status.
    fn post(&self, request: HttpRequest) -> TransportFuture<'_>;
}

/// A POST request for a [`Transport`] to send.
#[derive(Clone)]
#[non_exhaustive]
pub struct HttpRequest {
    /// The URL to send the request to. It may contain an API key.
    pub url: String,
    /// The headers, with their names in lower case. They may contain an API key.
    pub headers: Vec<(String, String)>,
    /// The request body, which is JSON.
    pub body: Vec<u8>,
    /// The size of the largest reply that the client accepts, in bytes after decompression.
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

/// The reply that a [`Transport`] received. To read its contents, convert it into an
/// [`http::Response`].
#[derive(Clone)]
pub struct HttpResponse {
    pub(crate) status: u16,
    headers: Vec<(String, String)>,
    pub(crate) body: Vec<u8>,
}

impl HttpResponse {
    /// Creates a reply with the given HTTP status and body. The body must already be decompressed.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }
    }

    /// Adds a header to this reply. The client reads only `Retry-After` and `Location`.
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

/// The prefix of the message of a connection failure, which is rarely worth many retries.
pub(super) const CANNOT_CONNECT: &str = "cannot connect";

pub(super) fn too_large(limit: usize) -> Error {
    Error::new(ErrorKind::TooHeavy, format!("the reply is larger than the limit of {limit} bytes"))
}
