//! Compares the endpoints' heads, so that reads start on an endpoint that does not lag.

use std::time::Duration;

use futures_util::future::join_all;

use super::sender::Sender;
use crate::client::http::{Endpoint, GraphqlRequest};
use crate::client::pin::Meta;
use crate::lock::lock;
use crate::query::Query;
use crate::runtime::{self, Instant, Tasks};

/// Reads wait for the comparison, so an endpoint that hangs must not delay it for long.
const MAX_WAIT_FOR_HEAD: Duration = Duration::from_secs(2);

impl Sender {
    pub(super) async fn compare_heads_if_due(&self) {
        let has_choice = self.group.endpoints().len() > 1;
        let Some(policy) = self.client.options.lag_policy.filter(|_| has_choice) else { return };
        let is_due =
            move |last: Option<Instant>| last.is_none_or(|it| it.elapsed() >= policy.check_every);
        if self.group.last_lag_check.try_lock().is_ok_and(|last| !is_due(*last)) {
            return;
        }
        // Other reads wait for the comparison, so it runs as a task that continues even while
        // nobody polls this read.
        let (sender, mut task) = (self.clone(), Tasks::new());
        task.spawn(async move {
            let mut last_check = sender.group.last_lag_check.lock().await;
            if is_due(*last_check) {
                sender.compare_heads(policy.max_blocks).await;
                *last_check = Some(Instant::now());
            }
        });
        task.join_next().await;
    }

    async fn compare_heads(&self, max_lag: u64) {
        let endpoints = self.group.endpoints();
        let heads = join_all(endpoints.iter().map(|it| self.head_of(it))).await;
        let Some(highest) = heads.iter().flatten().copied().max() else { return };
        for (endpoint, head) in endpoints.iter().zip(heads) {
            // An endpoint that did not report its head ranks after those that did.
            let lag = head.map_or(u64::MAX, |head| highest - head);
            lock(&endpoint.health).lag = if lag > max_lag { lag } else { 0 };
        }
    }

    async fn head_of(&self, endpoint: &Endpoint) -> Option<u64> {
        if !lock(&endpoint.health).is_available(Instant::now()) {
            return None;
        }
        let (connection, meta) = (&self.client.connection, Meta::selection(None, &[]));
        let request = GraphqlRequest::of(&Query::new([meta.clone()]).into()).ok()?;
        let slot = connection.throttle.slot().await;
        let answer = connection.send(endpoint, &request, meta.key(), slot);
        let answer = runtime::timeout(MAX_WAIT_FOR_HEAD, answer).await.ok()?.ok()?;
        Some(Meta::read(answer.page.get(meta.key())?.view())?.block.number())
    }
}
