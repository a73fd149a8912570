//! Requests blocks from a JSON-RPC provider, in batches of a size that the provider accepts.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};

use super::reply::RpcReply;
use crate::client::http::{Endpoint, HttpRequest, RequestMeter};
use crate::client::shared::Shared;
use crate::runtime;
use crate::secret::Secrets;
use crate::{Block, Error, ErrorKind};

/// Common limits on the size of a batch. If the provider refuses one size, the client tries the
/// next. A size of 1 is sent as a plain call.
const BATCH_SIZES: [usize; 7] = [500, 100, 50, 20, 10, 3, 1];
const METHOD: &str = "eth_getBlockByNumber";
const MAX_IN_FLIGHT: usize = 4;
/// Past this wait, a read is better off confirming its block without the provider.
const CONFIRM_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BlockTag {
    Number(u64),
    Latest,
}

pub(crate) struct Provider {
    url: String,
    secrets: Secrets,
    batch_size: AtomicUsize,
}

impl Provider {
    pub(crate) fn new(url: &str) -> Result<Self, Error> {
        // The parser's own error would quote the URL.
        let url = Endpoint::parse_url(url).map_err(|_| {
            Error::new(ErrorKind::Config, "the RPC URL is not a valid `https://` or `http://` URL")
        })?;
        Ok(Self { secrets: Secrets::of_entire_url(&url), url, batch_size: BATCH_SIZES[0].into() })
    }

    /// Returns the blocks in the order of `tags`, with `None` for each block that the provider
    /// lacks. It uses the client's retries and timeout.
    pub(crate) async fn blocks(
        &self,
        client: &Shared,
        tags: &[BlockTag],
    ) -> Result<Vec<Option<Block>>, Error> {
        self.ask(client, tags, client.options.retries, client.options.timeout).await
    }

    /// Like `blocks`, but with no retries and a short timeout, for a caller that can do without the
    /// result.
    pub(crate) async fn blocks_without_retries(
        &self,
        client: &Shared,
        tags: &[BlockTag],
    ) -> Result<Vec<Option<Block>>, Error> {
        self.ask(client, tags, 0, client.options.timeout.min(CONFIRM_TIMEOUT)).await
    }

    async fn ask(
        &self,
        client: &Shared,
        tags: &[BlockTag],
        retries: u32,
        timeout: Duration,
    ) -> Result<Vec<Option<Block>>, Error> {
        let (mut found, mut failures, mut in_flight) = (BTreeMap::new(), 0, 1);
        while found.len() < tags.len() {
            let open = tags.iter().copied().enumerate().filter(|(id, _)| !found.contains_key(id));
            let open: Vec<(usize, BlockTag)> = open.collect();
            let size = self.batch_size.load(Ordering::Relaxed).min(open.len());
            let batches: Vec<_> = open.chunks(size).take(in_flight).collect();
            let replies = join_all(batches.iter().map(|it| self.send(client, it, timeout))).await;
            let (before, mut error) = (found.len(), None);
            for reply in replies {
                let is_asked = |(id, block): &(usize, Option<Block>)| match (tags.get(*id), block) {
                    (Some(BlockTag::Number(number)), Some(block)) => block.number() == *number,
                    (tag, _) => tag.is_some(),
                };
                found.extend(reply.answers.into_iter().filter(is_asked));
                error = error.or(reply.error);
            }
            let answered = found.len() - before;
            // Send batches concurrently only while the provider answers all of them in full.
            let is_complete = answered >= batches.iter().map(|it| it.len()).sum();
            in_flight = if is_complete { MAX_IN_FLIGHT.min(client.options.concurrency) } else { 1 };
            if answered > 0 {
                failures = 0;
                continue;
            }
            let error = error.unwrap_or_else(|| {
                Error::new(ErrorKind::Config, "the reply has other blocks than were asked for")
            });
            // A provider may also time out on a large batch, or count each call against its rate.
            let is_transient = error.is_network();
            if size > 1 && (!is_transient || failures > 0) {
                let smaller = BATCH_SIZES.into_iter().find(|it| *it < size).unwrap_or(1);
                self.batch_size.fetch_min(smaller, Ordering::Relaxed);
            }
            if is_transient && failures < retries {
                tracing::warn!(%error, "retrying a request to the RPC");
                runtime::sleep(client.options.backoff * (1 << failures.min(6))).await;
                failures += 1;
            } else if is_transient || size == 1 {
                // The batch size did not cause the failure, so later calls start at the largest
                // size again.
                self.batch_size.store(BATCH_SIZES[0], Ordering::Relaxed);
                let advice = if is_transient { "Try later" } else { "Check the RPC URL" };
                return Err(error.context("the RPC").with_advice(advice));
            }
        }
        Ok(found.into_values().collect())
    }

    async fn send(
        &self,
        client: &Shared,
        calls: &[(usize, BlockTag)],
        timeout: Duration,
    ) -> RpcReply {
        let call = |(id, tag): &(usize, BlockTag)| {
            let tag = match tag {
                BlockTag::Number(number) => format!("{number:#x}"),
                BlockTag::Latest => "latest".to_owned(),
            };
            json!({ "jsonrpc": "2.0", "id": id, "method": METHOD, "params": [tag, false] })
        };
        let body = match calls {
            [only] => call(only),
            _ => Value::from_iter(calls.iter().map(call)),
        };
        let meter = RequestMeter::start(client.connection.on_request.as_ref(), METHOD, "rpc");
        let post = client.connection.transport.post(HttpRequest {
            url: self.url.clone(),
            headers: vec![("content-type".to_owned(), "application/json".to_owned())],
            body: body.to_string().into_bytes(),
            max_reply_bytes: client.connection.max_reply_bytes,
        });
        let scrub = |text: &str| self.secrets.scrub(text);
        let failed = |error| (0, RpcReply { error: Some(error), ..RpcReply::default() });
        let (bytes, reply) = match runtime::timeout(timeout, post).await {
            Ok(Ok(it)) => (it.body.len(), RpcReply::read(it.status, &it.body, scrub)),
            Ok(Err(error)) => failed(error.map_text(scrub)),
            Err(_) => {
                failed(Error::new(ErrorKind::Network, format!("timed out after {timeout:?}")))
            }
        };
        let took = meter.elapsed();
        meter.finish(reply.error.as_ref(), bytes, took);
        reply
    }
}
