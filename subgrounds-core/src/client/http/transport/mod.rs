//! How bytes reach a server.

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

/// Sends one HTTP POST. `reqwest::Client` is one; implement it for another stack, or a mock.
///
/// The client adds the timeout and retries. It retries an error of kind [`ErrorKind::Network`],
/// asks for less after one of kind [`ErrorKind::TooHeavy`], and returns any other at once.
///
/// [`HttpRequest`] and [`HttpResponse`] convert to and from the types of the [`http`] crate, which
/// tower and most HTTP libraries take.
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

/// The reply that a [`Transport`] got. To read it, convert it into an [`http::Response`].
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
