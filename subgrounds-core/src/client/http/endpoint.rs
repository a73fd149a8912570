//! A URL, the headers that it may see, and what the client has learnt of it.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use reqwest::Url;
use reqwest::header::{HeaderName, HeaderValue};
use subgrounds_schema::Schema;
use tokio::sync::OnceCell;

use crate::lock::lock;
use crate::pagination::Limits;
use crate::secret::Secrets;
use crate::{Error, ErrorKind};

pub(crate) struct Endpoint {
    pub(super) url: Url,
    pub(super) headers: Vec<(String, String)>,
    pub(super) secrets: Secrets,
    schema: Mutex<Arc<OnceCell<Schema>>>,
    deployment: Mutex<Option<String>>,
    /// The fields of `_meta`'s block that the server has refused, being older than they are.
    missing_block_fields: Mutex<Vec<&'static str>>,
    limits: Mutex<Limits>,
    has_answered: AtomicBool,
}

impl Endpoint {
    pub(crate) fn shown(&self) -> String {
        self.secrets.scrub_url(self.url.as_str())
    }

    /// Holds the server's schema, once that has been read.
    pub(crate) fn schema(&self) -> Arc<OnceCell<Schema>> {
        lock(&self.schema).clone()
    }

    /// Forgets the schema if the deployment is another than the last.
    pub(crate) fn note_deployment(&self, deployment: &str) {
        let earlier = lock(&self.deployment).replace(deployment.to_owned());
        if earlier.is_some_and(|it| it != deployment) {
            *lock(&self.schema) = Arc::default();
        }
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

    /// Remembers a server's lower caps, for every later query.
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

/// The client's own endpoint, and those that documents have named.
pub(crate) struct Endpoints {
    own: Arc<Endpoint>,
    others: Mutex<HashMap<Url, Arc<Endpoint>>>,
    limits: Limits,
}

impl Endpoints {
    pub(crate) fn new(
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
        let url = super::url::parse(url, api_key, &secrets)?;
        Ok(Self { own: endpoint(url, headers, secrets, limits), others: Mutex::default(), limits })
    }

    pub(crate) fn own(&self) -> &Arc<Endpoint> {
        &self.own
    }

    /// The key and the headers go only to the scheme, host and port that they were given for.
    pub(crate) fn get(&self, url: Option<&str>) -> Result<Arc<Endpoint>, Error> {
        let url = url.map(|url| super::url::parse(url, None, &self.own.secrets)).transpose()?;
        let Some(url) = url.filter(|url| *url != self.own.url) else { return Ok(self.own.clone()) };
        let is_trusted = url.origin() == self.own.url.origin();
        let headers = if is_trusted { self.own.headers.clone() } else { Vec::new() };
        let new = || endpoint(url.clone(), headers, self.own.secrets.clone(), self.limits);
        Ok(lock(&self.others).entry(url.clone()).or_insert_with(new).clone())
    }
}

fn endpoint(
    url: Url,
    headers: Vec<(String, String)>,
    mut secrets: Secrets,
    limits: Limits,
) -> Arc<Endpoint> {
    secrets.add_url(url.as_str());
    let (schema, deployment, missing_block_fields, has_answered) = Default::default();
    let limits = Mutex::new(limits);
    Arc::new(Endpoint {
        url,
        headers,
        secrets,
        schema,
        deployment,
        missing_block_fields,
        limits,
        has_answered,
    })
}

/// Neither is shown: a header split at the wrong place may have the key in its name.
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
