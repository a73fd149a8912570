use std::fmt;

use super::http::{Endpoint, gateway_url};
use crate::Error;
use crate::pagination::Limits;
use crate::secret::{SecretUrl, Secrets};

/// A backup server for the same subgraph, with its own API key and headers.
///
/// Pass it to [`ClientBuilder::fallback`](crate::ClientBuilder::fallback). If the server needs no
/// key or headers, you can pass a plain URL instead.
///
/// ```
/// use subgrounds::{Client, Fallback};
///
/// let hosted = Fallback::new("https://host.example/dex").api_key("key-of-the-host");
/// let client = Client::builder("localhost:8000/subgraphs/name/dex")
///     .fallback(hosted.header("x-team", "trading"))
///     .fallback(Fallback::gateway("A".repeat(44), "key-of-the-gateway"))
///     .build()?;
/// assert!(!format!("{client:?}").contains("key-of"));
/// # Ok::<(), subgrounds::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Fallback {
    url: Result<SecretUrl, Error>,
    api_key: Option<String>,
    headers: Vec<(String, String)>,
}

impl Fallback {
    /// Creates a fallback for the server at `url`.
    pub fn new(url: impl AsRef<str>) -> Self {
        Self { url: Ok(SecretUrl(url.as_ref().to_owned())), api_key: None, headers: Vec::new() }
    }

    /// Creates a fallback for a subgraph on The Graph's gateway.
    ///
    /// `subgraph_id` is a subgraph id or a deployment id (`Qm..`).
    pub fn gateway(subgraph_id: impl AsRef<str>, api_key: impl Into<String>) -> Self {
        Self {
            url: gateway_url(subgraph_id.as_ref()).map(SecretUrl),
            ..Self::new("").api_key(api_key)
        }
    }

    /// Sets the API key, which the client sends as `Authorization: Bearer KEY` to this server only.
    pub fn api_key(self, key: impl Into<String>) -> Self {
        Self { api_key: Some(key.into()), ..self }
    }

    /// Adds a header that the client sends to this server only.
    pub fn header(mut self, name: impl AsRef<str>, value: impl AsRef<str>) -> Self {
        self.headers
            .push((name.as_ref().trim().to_ascii_lowercase(), value.as_ref().trim().to_owned()));
        self
    }

    pub(super) fn endpoint(self, limits: Limits) -> Result<Endpoint, Error> {
        Endpoint::parse(&self.url?.0, self.api_key.as_deref(), &self.headers, limits)
    }

    pub(super) fn secrets(&self) -> Secrets {
        let mut secrets = Secrets::of(self.api_key.as_deref(), &self.headers);
        self.url.iter().for_each(|url| secrets.add_url(url.0.trim()));
        secrets
    }

    pub(super) fn shown(&self) -> Result<String, &Error> {
        self.url.as_ref().map(|url| self.secrets().scrub_url(&url.0))
    }
}

impl<T: AsRef<str>> From<T> for Fallback {
    fn from(url: T) -> Self {
        Self::new(url)
    }
}

impl fmt::Debug for Fallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fallback").field("url", &self.shown()).finish_non_exhaustive()
    }
}
