//! Compares the endpoints' heads, so that reads start on one that keeps up.

use std::time::Duration;

use futures_util::future::join_all;

use super::sender::Sender;
use crate::client::http::{Endpoint, GraphqlRequest};
use crate::client::pin::Meta;
use crate::lock::lock;
use crate::query::Query;
use crate::runtime::{self, Instant};

/// Reads wait for the comparison, so an endpoint that hangs must not hold it up for long.
const LONGEST_WAIT_FOR_HEAD: Duration = Duration::from_secs(2);

impl Sender {
    pub(super) async fn compare_heads_if_due(&self) {
        let endpoints = self.group.endpoints();
        let Some(policy) = self.client.options.lag_policy.filter(|_| endpoints.len() > 1) else {
            return;
        };
        let mut last_check = self.group.last_lag_check.lock().await;
        if last_check.is_some_and(|it| it.elapsed() < policy.check_every) {
            return;
        }
        let heads = join_all(endpoints.iter().map(|it| self.head_of(it))).await;
        let highest = heads.iter().flatten().copied().max().unwrap_or(0);
        for (endpoint, head) in endpoints.iter().zip(heads) {
            // An endpoint that did not answer keeps its last known lag.
            if let Some(lag) = head.map(|head| highest - head) {
                lock(&endpoint.health).lag = if lag > policy.max_blocks { lag } else { 0 };
            }
        }
        *last_check = Some(Instant::now());
    }

    async fn head_of(&self, endpoint: &Endpoint) -> Option<u64> {
        if !lock(&endpoint.health).is_available(Instant::now()) {
            return None;
        }
        let (connection, meta) = (&self.client.connection, Meta::selection(None, &[]));
        let request = GraphqlRequest::of(&Query::new([meta.clone()]).into()).ok()?;
        let slot = connection.throttle.slot().await;
        let answer = connection.send(endpoint, &request, meta.key(), slot);
        let answer = runtime::timeout(LONGEST_WAIT_FOR_HEAD, answer).await.ok()?.ok()?;
        Some(Meta::read(answer.page.get(meta.key())?.view())?.block.number())
    }
}
