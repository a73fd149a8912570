use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::http::{
    Connection, EndpointGroup, EndpointGroups, RequestHook, RequestInfo, Throttle, Transport,
    default_transport,
};
use super::pin::Anchor;
use super::rpc::Provider;
use super::shared::{LagPolicy, Options, ProgressHook, Shared};
use super::{Client, Fallback};
use crate::pagination::Limits;
use crate::runtime::LONGEST_WAIT;
use crate::secret::Secrets;
use crate::{Error, ErrorKind, ReadInfo};

/// Sets up a [`Client`], or a blocking one. Every option has a default.
#[derive(Clone)]
#[must_use]
pub struct ClientBuilder<C = Client> {
    /// The first server is given in the same terms as the others.
    first: Fallback,
    fallbacks: Vec<Fallback>,
    options: Options,
    limits: Limits,
    rate: Option<(usize, Duration)>,
    /// How many samples of the head may be in flight beyond `concurrency`.
    extra_slots: usize,
    anchor: Anchor,
    transport: Option<Arc<dyn Transport>>,
    progress: Option<ProgressHook>,
    on_request: Option<RequestHook>,
    rpc_url: Option<String>,
    /// Turns the async client into the one that was asked for.
    wrap: fn(Client) -> Result<C, Error>,
}

impl ClientBuilder {
    /// A builder for a subgraph id, or a deployment id (`Qm..`), on The Graph's gateway.
    pub fn gateway(subgraph_id: impl AsRef<str>, api_key: impl Into<String>) -> Self {
        Self { first: Fallback::gateway(subgraph_id, api_key), ..Self::new("", Ok) }
    }
}

impl<C> ClientBuilder<C> {
    pub(super) fn new(url: &str, wrap: fn(Client) -> Result<C, Error>) -> Self {
        Self {
            first: Fallback::new(url),
            fallbacks: Vec::new(),
            options: Options::default(),
            limits: Limits::default(),
            rate: None,
            extra_slots: 8,
            anchor: Anchor::Head { behind: 0 },
            transport: None,
            progress: None,
            on_request: None,
            rpc_url: None,
            wrap,
        }
    }

    /// Sends `Authorization: Bearer KEY` to the client's host, and to no other.
    pub fn api_key(self, key: impl Into<String>) -> Self {
        Self { first: self.first.api_key(key), ..self }
    }

    /// Sends a header to the client's host, and to no other.
    pub fn header(self, name: impl AsRef<str>, value: impl AsRef<str>) -> Self {
        Self { first: self.first.header(name, value), ..self }
    }

    /// Adds a server to turn to when those before it fail. It gets none of their keys or headers.
    ///
    /// A read moves on at once from a server that is down, stale or rate-limited, refuses its key,
    /// or lacks the block. It keeps its rows and its block if the next serves the same deployment.
    /// A query that a server refuses is not tried on the others.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, .. }| {
    /// let spare = subgraph.fork().serve()?;
    /// subgraph.inject_always(Fault::Html(502));
    ///
    /// let client = Client::builder(url).fallback(spare.url()).build()?;
    /// let (_, info) = client.fetch_with_info(&dex::tokens().select_paths(Token::id())).await?;
    /// assert!(info.endpoint().is_some_and(|url| url.starts_with(spare.url())));
    /// # Ok(()) });
    /// ```
    pub fn fallback(mut self, server: impl Into<Fallback>) -> Self {
        self.fallbacks.push(server.into());
        self
    }

    /// How long new reads stay away from a server that has failed, if there is a
    /// [`fallback`](Self::fallback). It doubles with each further failure, up to 8 times itself.
    /// The default is 5 seconds.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, .. }| {
    /// let spare = subgraph.fork().serve()?;
    /// let client = Client::builder(&url).fallback(spare.url()).cooldown(Duration::ZERO).build()?;
    /// let query = dex::tokens().select_paths(Token::id());
    /// subgraph.inject(Fault::Reset);
    /// client.fetch(&query).await?;
    ///
    /// // The very next read is back on the first server.
    /// client.fetch(&query).await?;
    /// assert_eq!(spare.subgraph().stats().requests, 1);
    /// # Ok(()) });
    /// ```
    pub fn cooldown(mut self, first_wait: Duration) -> Self {
        self.options.cooldown = first_wait.min(LONGEST_WAIT);
        self
    }

    /// Starts reads on the first server whose head is at most `max_lag` blocks behind the freshest
    /// server's. Without this, a server that answers is preferred to its
    /// [fallbacks](Self::fallback) however far it lags.
    ///
    /// Before a read, and at most once in `check_every`, the client sends each server one request
    /// for its head. A server that does not answer within 2 seconds counts as lagging. Those
    /// requests do not count towards `max_requests` or [`ReadInfo::requests`].
    ///
    /// Unlike [`max_age`](Self::max_age), this never fails a read. If every server is stale, you
    /// still get a result, and [`Block::age`](crate::Block::age) says how old it is.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, .. }| {
    /// let spare = subgraph.fork().serve()?;
    /// spare.subgraph().advance(5000);
    ///
    /// let client = Client::builder(url).fallback(spare.url()).prefer_fresher(10, Duration::from_secs(30));
    /// let (_, info) = client.build()?.fetch_with_info(&dex::tokens().select_paths(Token::id())).await?;
    /// assert_eq!(info.block().map(|it| it.number()), Some(6000));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "max_lag")]
    pub fn prefer_fresher(mut self, max_lag: u64, check_every: Duration) -> Self {
        self.options.lag_policy = Some(LagPolicy { max_blocks: max_lag, check_every });
        self
    }

    /// Refuses a server whose newest block is older than this, by the local clock. The client
    /// retries, and then fails with [`ErrorKind::Stale`].
    ///
    /// A server that gives no block times is refused too. A block that you choose, or that a
    /// checkpoint holds, may be of any age.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// // The example's chain stopped in 2023.
    /// let client = Client::builder(url).max_age(Duration::from_secs(60)).retries(0).build()?;
    /// let error = client.fetch(&dex::tokens().select_paths(Token::id())).await.unwrap_err();
    /// assert!(error.is_stale());
    /// # Ok(()) });
    /// ```
    pub fn max_age(mut self, age: Duration) -> Self {
        self.options.max_age = Some(age);
        self
    }

    /// Never reads an earlier block than this client or a clone has read, unless you choose one.
    ///
    /// Behind the gateway, or with a fallback, each query may reach another indexer. With this,
    /// one that lags is waited for or passed over.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, .. }| {
    /// let client = Client::builder(url).monotonic_reads().build()?;
    /// let query = dex::tokens().select_paths(Token::id());
    /// let (_, first) = client.fetch_with_info(&query).await?;
    /// subgraph.inject(Fault::Lag(5));
    /// let (_, second) = client.fetch_with_info(&query).await?;
    /// assert_eq!(second.block(), first.block());
    /// # Ok(()) });
    /// ```
    pub fn monotonic_reads(mut self) -> Self {
        self.options.is_monotonic = true;
        self
    }

    /// How many blocks a reorg (a chain reorganisation) can replace at most. The default is 250.
    ///
    /// The client takes a block that lies this far below the head as final. It does not confirm
    /// such a block, lets the server cache its pages, and does not look for changes below it. So a
    /// lower depth saves requests, and a reorg that goes deeper can give wrong rows. graph-node
    /// itself reverts as deep as the chain does, and on Arbitrum 250 blocks are about a minute.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).finality_depth(64).build()?;
    /// let mut changes = client.changes(&dex::swaps().select_paths(Swap::amount_usd()));
    /// assert_eq!(changes.try_next().await?.map(|batch| batch.upserts.len()), Some(300));
    /// # Ok(()) });
    /// ```
    pub fn finality_depth(mut self, blocks: u64) -> Self {
        self.options.finality_depth = blocks;
        self
    }

    /// The JSON-RPC URL of the chain that the subgraph indexes. Only reading
    /// [at a time](Client::at_time) needs one.
    ///
    /// With it, the client also confirms a block in one request to the RPC, where it would otherwise
    /// look up each new block on the subgraph. If the RPC fails, it does the latter after all.
    ///
    /// The URL appears in no message. The RPC gets none of the client's keys or headers, but its
    /// requests go through the client's [`transport`](Self::transport). They do not count towards
    /// `max_requests`, `rate_limit` or [`ReadInfo::requests`].
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, rpc_url, .. }| {
    /// // The chain grows by 20 blocks between two pages.
    /// subgraph.on_request(|number, subgraph| subgraph.advance(if number == 2 { 20 } else { 0 }));
    /// let client = Client::builder(url).page_size(200).rpc(rpc_url).build()?;
    /// let (_, info) = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await?;
    /// assert!(info.is_confirmed() && info.requests() <= 3);
    /// # Ok(()) });
    /// ```
    pub fn rpc(mut self, url: impl Into<String>) -> Self {
        self.rpc_url = Some(url.into());
        self
    }

    /// How long one request may take, its reply included. The default is 30 seconds.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, subgraph, .. }| {
    /// subgraph.inject_always(Fault::Hang);
    /// let client = Client::builder(url).timeout(Duration::from_millis(100)).retries(0).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert!(outcome.is_err_and(|it| it.is_transient()));
    /// # Ok(()) });
    /// ```
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.options.timeout = timeout.min(LONGEST_WAIT);
        self
    }

    /// How often one request is sent again after a transient error. The default is 6.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, subgraph, .. }| {
    /// subgraph.inject(Fault::Html(502));
    /// let client = Client::builder(url).retries(0).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert!(outcome.is_err_and(|it| it.is_network()));
    /// # Ok(()) });
    /// ```
    pub fn retries(mut self, retries: u32) -> Self {
        self.options.retries = retries;
        self
    }

    /// The wait before the first retry. It doubles with each, up to 64 times itself, and a random
    /// part of up to half is taken off. The default is 200 ms.
    pub fn backoff(mut self, first_wait: Duration) -> Self {
        self.options.backoff = first_wait.min(LONGEST_WAIT);
        self
    }

    /// How often a read starts again when its block is reorganised or pruned away, or the
    /// deployment changes. The default is 3.
    pub fn restarts(mut self, restarts: u32) -> Self {
        self.options.restarts = restarts;
        self
    }

    /// Limits the requests that a read may make at its end, to confirm that its block is still on
    /// the chain. Each walks back one block. If the head has moved further, the read succeeds, but
    /// is not [confirmed](ReadInfo::is_confirmed).
    ///
    /// By default the client walks as far as it has to, or reads again if that is cheaper. Set a
    /// limit only where few requests matter more than a certain answer.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, .. }| {
    /// // The chain grows by 20 blocks between two pages.
    /// subgraph.on_request(|number, subgraph| subgraph.advance(if number == 2 { 20 } else { 0 }));
    /// let client = Client::builder(url).page_size(200).confirm_blocks(30).build()?;
    /// let (_, info) = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await?;
    /// assert!(info.is_confirmed());
    /// # Ok(()) });
    /// ```
    pub fn confirm_blocks(mut self, blocks: u64) -> Self {
        self.options.confirm_blocks = Some(blocks);
        self
    }

    /// Fails a read with [`ErrorKind::Unconfirmed`] if it would otherwise succeed without being
    /// [confirmed](ReadInfo::is_confirmed), as on a server that gives no block hashes.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, .. }| {
    /// subgraph.hide_block_hashes();
    /// let client = Client::builder(url).page_size(200).require_confirmed().build()?;
    /// let error = client.fetch(&dex::swaps().select_paths(Swap::id())).await.unwrap_err();
    /// assert_eq!(error.kind(), subgrounds::ErrorKind::Unconfirmed);
    /// # Ok(()) });
    /// ```
    pub fn require_confirmed(mut self) -> Self {
        self.options.requires_confirmed = true;
        self
    }

    /// The rows to ask for in one page. The default is 1,000, and a server's lower cap is obeyed.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).page_size(50).pages_per_request(1).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert!(outcome?.1.requests() >= 6);
    /// # Ok(()) });
    /// ```
    pub fn page_size(mut self, rows: u32) -> Self {
        self.limits = self.limits.with_first(rows);
        self
    }

    /// How many pages' worth of rows to put into a request, under aliases. The default is 6.
    pub fn pages_per_request(mut self, pages: u32) -> Self {
        self.limits = self.limits.with_pages(pages);
        self
    }

    /// The largest `skip` to send. The default is 5,000, and a server's lower cap is obeyed.
    pub fn max_skip(mut self, skip: u32) -> Self {
        self.limits = self.limits.with_skip(skip);
        self
    }

    /// The most requests in flight, over all clones of the client, from 1 to 1,024. The default
    /// is 8, and beside those up to 8 that only ask for the head during a slow read of a fast chain.
    /// A limit that you set counts those too.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, subgraph, .. }| {
    /// let client = Client::builder(url).page_size(10).concurrency(1).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert!(outcome.is_ok() && subgraph.stats().peak_in_flight == 1);
    /// # Ok(()) });
    /// ```
    pub fn concurrency(mut self, requests: usize) -> Self {
        self.options.concurrency = requests.clamp(1, 1024);
        self.extra_slots = 0;
        self
    }

    /// Starts at most this many requests in any period of this length. The default is no limit.
    pub fn rate_limit(mut self, requests: usize, period: Duration) -> Self {
        self.rate = Some((requests, period.min(LONGEST_WAIT)));
        self
    }

    /// Fails a query rather than send more requests for it, retries included. The gateway bills
    /// each. The default is no limit.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).page_size(10).max_requests(2).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert!(outcome.is_err_and(|it| it.kind() == subgrounds::ErrorKind::Budget));
    /// # Ok(()) });
    /// ```
    pub fn max_requests(mut self, requests: u64) -> Self {
        self.options.max_requests = Some(requests);
        self
    }

    /// Refuses a reply that is larger after decompression, and asks for less. The default is
    /// 128 MiB.
    pub fn max_reply_bytes(mut self, bytes: usize) -> Self {
        self.options.max_reply_bytes = bytes;
        self
    }

    /// Reads this many blocks behind the head, out of the reach of reorganisations, which would
    /// make a read start again. It costs each query one more request.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).blocks_behind(12).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert_eq!(outcome?.1.block().map(|it| it.number()), Some(988));
    /// # Ok(()) });
    /// ```
    pub fn blocks_behind(mut self, blocks: u64) -> Self {
        self.anchor = Anchor::Head { behind: blocks };
        self
    }

    /// Reads each page at the head of the moment.
    ///
    /// A row that changes during such a read can be missed, or come twice. Of this and
    /// [`blocks_behind`](Self::blocks_behind), the later call counts.
    pub fn unpinned(mut self) -> Self {
        self.anchor = Anchor::Off;
        self
    }

    /// Sends requests through your own `reqwest::Client`, or any other [`Transport`].
    ///
    /// Its own rules for redirects then decide who else sees the headers and the URL.
    pub fn transport(mut self, transport: impl Transport) -> Self {
        self.transport = Some(Arc::new(transport));
        self
    }

    /// Calls `hook` with a query's running totals as its rows arrive, as a progress bar needs. To
    /// count requests, use [`on_request`](Self::on_request).
    pub fn on_progress(mut self, hook: impl Fn(&ReadInfo) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(hook));
        self
    }

    /// Calls `hook` once for every HTTP request, when that ends: for retries, idle polls and
    /// requests that fail or are cancelled too. The hook runs on the read's task, so keep it quick.
    ///
    /// # Example: count the requests that failed
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { subgraph, url, .. }| {
    /// use subgrounds::RequestOutcome;
    ///
    /// let (failures, counted) = std::sync::mpsc::channel();
    /// let client = Client::builder(url).on_request(move |request| {
    ///     if let RequestOutcome::Failed(error) = request.outcome {
    ///         let _ = failures.send((request.query.to_owned(), error.status()));
    ///     }
    /// });
    /// subgraph.inject(Fault::Html(502));
    /// client.build()?.fetch(&dex::pools().select_paths(Pool::id())).await?;
    /// assert!(counted.try_iter().eq([("pools".to_owned(), Some(502))]));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "metrics")]
    pub fn on_request(mut self, hook: impl Fn(&RequestInfo<'_>) + Send + Sync + 'static) -> Self {
        self.on_request = Some(Arc::new(hook));
        self
    }

    /// Makes the client. It does not touch the network.
    pub fn build(self) -> Result<C, Error> {
        if self.rate.is_some_and(|(requests, _)| requests == 0) {
            return Err(Error::new(
                ErrorKind::Config,
                "a rate limit must allow at least one request",
            ));
        }
        let first = self.first.endpoint(self.limits)?;
        let fallbacks = self.fallbacks.into_iter().map(|it| it.endpoint(self.limits));
        let fallbacks =
            fallbacks.collect::<Result<_, _>>().map_err(|it| it.context("a fallback"))?;
        let shared = Shared {
            groups: EndpointGroups::new(EndpointGroup::new(first, fallbacks), self.limits),
            connection: Connection {
                transport: self.transport.map_or_else(default_transport, Ok)?,
                throttle: Throttle::new(self.options.concurrency, self.extra_slots, self.rate),
                timeout: self.options.timeout,
                max_reply_bytes: self.options.max_reply_bytes,
                on_request: self.on_request,
            },
            options: self.options,
            progress: self.progress,
            rpc: self.rpc_url.as_deref().map(Provider::new).transpose()?,
        };
        let (shared, anchor) = (Arc::new(shared), self.anchor);
        (self.wrap)(Client { shared, anchor, strategy: None, name: None, least_head: 0 })
    }
}

impl ClientBuilder {
    /// A text without this builder's keys. The command's own messages go through it.
    #[doc(hidden)]
    pub fn redact(&self, text: &str) -> String {
        let servers = [&self.first].into_iter().chain(&self.fallbacks);
        let text = self
            .rpc_url
            .iter()
            .fold(text.to_owned(), |text, url| Secrets::of_entire_url(url).scrub(&text));
        servers.fold(text, |text, server| server.secrets().scrub(&text))
    }
}

impl<C> fmt::Debug for ClientBuilder<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut builder = f.debug_struct("ClientBuilder");
        builder.field("url", &self.first.shown()).field("fallbacks", &self.fallbacks);
        builder.field("options", &self.options).finish_non_exhaustive()
    }
}
