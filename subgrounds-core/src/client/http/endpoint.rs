//! One server: its URL, the headers to send to it, and what the client has learnt about it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use http::header::{HeaderName, HeaderValue};
use url::Url;

use super::health::Health;
use crate::lock::lock;
use crate::pagination::Limits;
use crate::secret::Secrets;
use crate::{Error, ErrorKind};

pub(crate) struct Endpoint {
    pub(super) url: Url,
    pub(super) headers: Vec<(String, String)>,
    pub(super) secrets: Secrets,
    pub(crate) health: Mutex<Health>,
    shown: String,
    /// The fields of `_meta.block` that the server has rejected, because its version predates them.
    missing_block_fields: Mutex<Vec<&'static str>>,
    limits: Mutex<Limits>,
    has_answered: AtomicBool,
}

impl Endpoint {
    /// Validates the URL, API key and headers that the user gave.
    pub(crate) fn parse(
        url: &str,
        api_key: Option<&str>,
        headers: &[(String, String)],
        limits: Limits,
    ) -> Result<Self, Error> {
        let api_key = api_key.map(str::trim);
        if api_key == Some("") {
            return Err(Error::new(ErrorKind::Config, "the API key is empty"));
        }
        let mut headers = headers.to_vec();
        if let Some(key) =
            api_key.filter(|_| !headers.iter().any(|(name, _)| name == "authorization"))
        {
            headers.push(("authorization".to_owned(), format!("Bearer {key}")));
        }
        headers.iter().try_for_each(|(name, value)| check_header(name, value))?;
        let secrets = Secrets::of(api_key, &headers);
        Ok(Self::new(super::url::parse(url, api_key, &secrets)?, headers, secrets, limits))
    }

    /// Normalizes a URL that a user has pasted.
    pub(crate) fn parse_url(url: &str) -> Result<String, Error> {
        super::url::parse(url, None, &Secrets::default()).map(String::from)
    }

    pub(super) fn new(
        url: Url,
        headers: Vec<(String, String)>,
        mut secrets: Secrets,
        limits: Limits,
    ) -> Self {
        secrets.add_url(url.as_str());
        let (health, missing_block_fields, has_answered) = Default::default();
        let (shown, limits) = (secrets.scrub_url(url.as_str()), Mutex::new(limits));
        Self { url, headers, secrets, health, shown, missing_block_fields, limits, has_answered }
    }

    /// Returns the URL with any API key redacted, for errors and logs.
    pub(crate) fn shown(&self) -> &str {
        &self.shown
    }

    pub(crate) fn lacks_block_field(&self, field: &str) -> bool {
        lock(&self.missing_block_fields).contains(&field)
    }

    pub(crate) fn note_missing_block_field(&self, field: &'static str) {
        lock(&self.missing_block_fields).push(field);
    }

    pub(crate) fn limits(&self) -> Limits {
        *lock(&self.limits)
    }

    /// Remembers that the server has lower limits, so that every later query obeys them.
    pub(crate) fn lower_limits(&self, caps: Limits) {
        let mut limits = lock(&self.limits);
        *limits = limits.min(caps);
    }

    pub(super) fn has_answered(&self) -> bool {
        self.has_answered.load(Ordering::Relaxed)
    }

    pub(super) fn mark_answered(&self) {
        self.has_answered.store(true, Ordering::Relaxed);
    }
}

/// Validates a header. The error never quotes the value or an invalid name: if the user split the
/// header at the wrong character, the API key may be in the name.
fn check_header(name: &str, value: &str) -> Result<(), Error> {
    let fault = match (HeaderName::try_from(name), HeaderValue::try_from(value)) {
        (Err(_), _) => "a header's name is empty, or holds a space or a separator".to_owned(),
        (Ok(name), Err(_)) => {
            format!("the `{name}` header holds a line break or a control character")
        }
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Config, fault))
}
