//! The endpoints that serve one subgraph, and what the client has learnt about that subgraph.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use subgrounds_schema::Schema;
use tokio::sync::OnceCell;
use url::Url;

use super::endpoint::Endpoint;
use crate::Error;
use crate::client::known_blocks::KnownBlocks;
use crate::lock::lock;
use crate::pagination::Limits;
use crate::runtime::Instant;

pub(crate) struct EndpointGroup {
    /// The endpoints in order of preference. There is always at least one.
    endpoints: Vec<Endpoint>,
    schema: Mutex<Arc<OnceCell<Schema>>>,
    deployment: Mutex<Option<String>>,
    highest_block: AtomicU64,
    pub(crate) known_blocks: Mutex<KnownBlocks>,
    /// Set once the server has turned out to lack a feature that a snapshot declares.
    contradicts_snapshot: AtomicBool,
    /// When the endpoints' heads were last compared. The lock is held during a comparison.
    pub(crate) last_lag_check: tokio::sync::Mutex<Option<Instant>>,
}

impl EndpointGroup {
    pub(crate) fn new(first: Endpoint, fallbacks: Vec<Endpoint>) -> Self {
        let (schema, deployment, highest_block, known_blocks, contradicts_snapshot) =
            Default::default();
        let endpoints = [first].into_iter().chain(fallbacks).collect();
        Self {
            endpoints,
            schema,
            deployment,
            highest_block,
            known_blocks,
            contradicts_snapshot,
            last_lag_check: None.into(),
        }
    }

    pub(crate) fn endpoints(&self) -> &[Endpoint] {
        &self.endpoints
    }

    pub(crate) fn first(&self) -> &Endpoint {
        &self.endpoints[0]
    }

    /// Returns the index of the endpoint that a new read should start with.
    pub(crate) fn admit(&self, now: Instant, cooldown: Duration) -> usize {
        let admits = |index: &usize| lock(&self.endpoints[*index].health).admit(now, cooldown);
        let preference = self.preference(now);
        preference.iter().copied().find(admits).unwrap_or(preference[0])
    }

    /// Returns every endpoint's index: first the healthy endpoints, then those that lag, and last
    /// those that are down.
    pub(crate) fn preference(&self, now: Instant) -> Vec<usize> {
        let mut indexes: Vec<usize> = (0..self.endpoints.len()).collect();
        indexes.sort_by_cached_key(|index| {
            let health = lock(&self.endpoints[*index].health);
            (!health.is_available(now), health.lag)
        });
        indexes
    }

    /// Returns the cell that caches the server's schema.
    pub(crate) fn schema(&self) -> Arc<OnceCell<Schema>> {
        lock(&self.schema).clone()
    }

    /// Returns the server's schema, if the client has already fetched it.
    pub(crate) fn known_schema(&self) -> Option<Schema> {
        lock(&self.schema).get().cloned()
    }

    pub(crate) fn contradicts_snapshot(&self) -> bool {
        self.contradicts_snapshot.load(Ordering::Relaxed)
    }

    /// Makes later reads use the server's own schema instead of a snapshot.
    pub(crate) fn distrust_snapshots(&self) {
        self.contradicts_snapshot.store(true, Ordering::Relaxed);
    }

    /// Records the deployment that a reply named, and drops the cached schema if the deployment has
    /// changed.
    pub(crate) fn note_deployment(&self, deployment: &str) {
        let earlier = lock(&self.deployment).replace(deployment.to_owned());
        if earlier.is_some_and(|it| it != deployment) {
            self.forget_schema();
        }
    }

    pub(crate) fn forget_schema(&self) {
        *lock(&self.schema) = Arc::default();
    }

    /// Returns the highest block that has been read.
    pub(crate) fn highest_block(&self) -> u64 {
        self.highest_block.load(Ordering::Relaxed)
    }

    pub(crate) fn note_block(&self, number: u64) {
        self.highest_block.fetch_max(number, Ordering::Relaxed);
    }
}

/// The client's own group, and one for each other URL that a document has named.
pub(crate) struct EndpointGroups {
    own: Arc<EndpointGroup>,
    others: Mutex<HashMap<Url, Arc<EndpointGroup>>>,
    limits: Limits,
}

impl EndpointGroups {
    pub(crate) fn new(own: EndpointGroup, limits: Limits) -> Self {
        Self { own: Arc::new(own), others: Mutex::default(), limits }
    }

    pub(crate) fn own(&self) -> &Arc<EndpointGroup> {
        &self.own
    }

    /// Returns the group for `url`, or the client's own group for `None`.
    ///
    /// The API key and the headers are sent only to the scheme, host and port that the user gave
    /// them for.
    pub(crate) fn get(&self, url: Option<&str>) -> Result<Arc<EndpointGroup>, Error> {
        let own = self.own.first();
        let url = url.map(|url| super::url::parse(url, None, &own.secrets)).transpose()?;
        let Some(url) = url.filter(|url| *url != own.url) else { return Ok(self.own.clone()) };
        let is_trusted = url.origin() == own.url.origin();
        let headers = if is_trusted { own.headers.clone() } else { Vec::new() };
        let endpoint = || Endpoint::new(url.clone(), headers, own.secrets.clone(), self.limits);
        let new = || Arc::new(EndpointGroup::new(endpoint(), Vec::new()));
        Ok(lock(&self.others).entry(url.clone()).or_insert_with(new).clone())
    }
}
