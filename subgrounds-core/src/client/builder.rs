use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::http::{
    Connection, EndpointGroup, EndpointGroups, RequestHook, RequestInfo, Throttle, Transport,
    default_transport,
};
use super::pin::BlockSetting;
use super::rpc::Provider;
use super::shared::{LagPolicy, Options, ProgressHook, Shared};
use super::{Client, Fallback};
use crate::pagination::Limits;
use crate::runtime::LONGEST_WAIT;
use crate::secret::Secrets;
use crate::{Error, ErrorKind, ReadInfo};

/// A builder for a [`Client`], or for a blocking client. Every option has a default.
///
/// Create a builder with [`Client::builder`] or [`ClientBuilder::gateway`].
///
/// In these docs, a *request* is one HTTP request, and a *read* is one run of a query, which may
/// take any number of requests. The *head* is the newest block that the server has indexed, and a
/// *reorg* (chain reorganisation) replaces the newest blocks with those of another fork.
#[derive(Clone)]
#[must_use]
pub struct ClientBuilder<C = Client> {
    /// The primary server. It has the same settings as a fallback, so it shares the type.
    first: Fallback,
    fallbacks: Vec<Fallback>,
    options: Options,
    limits: Limits,
    rate: Option<(usize, Duration)>,
    /// How many requests that only ask for the head may be in flight beyond `concurrency`.
    extra_slots: usize,
    block_setting: BlockSetting,
    transport: Option<Arc<dyn Transport>>,
    progress: Option<ProgressHook>,
    on_request: Option<RequestHook>,
    rpc_url: Option<String>,
    /// Converts the async client into `C`, which is either that client or a blocking one.
    wrap: fn(Client) -> Result<C, Error>,
}

impl ClientBuilder {
    /// Creates a builder for a subgraph on The Graph's gateway.
    ///
    /// `subgraph_id` is a subgraph id or a deployment id (`Qm..`).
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
            block_setting: BlockSetting::Head { behind: 0 },
            transport: None,
            progress: None,
            on_request: None,
            rpc_url: None,
            wrap,
        }
    }

    /// Sets the API key, which the client sends as `Authorization: Bearer KEY`.
    ///
    /// The key goes only to the host of the client's URL.
    #[doc(alias = "bearer", alias = "authorization")]
    pub fn api_key(self, key: impl Into<String>) -> Self {
        Self { first: self.first.api_key(key), ..self }
    }

    /// Adds a header to every request for the host of the client's URL. No other host receives the
    /// header.
    pub fn header(self, name: impl AsRef<str>, value: impl AsRef<str>) -> Self {
        Self { first: self.first.header(name, value), ..self }
    }

    /// Adds a server to fail over to when the servers added before it fail.
    ///
    /// `server` is a URL, or a [`Fallback`] if the server needs an API key or headers. It never
    /// receives the keys or headers of the other servers.
    ///
    /// A read moves to the next server without waiting if the current server is down, stale or
    /// rate-limited, refuses the API key, or does not have the block. If the next server has the
    /// same deployment, the read keeps its block and the rows that it has already received. If a
    /// server rejects the query itself, the read fails without trying the other servers.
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
    #[doc(alias = "failover")]
    pub fn fallback(mut self, server: impl Into<Fallback>) -> Self {
        self.fallbacks.push(server.into());
        self
    }

    /// Sets how long new reads avoid a server after it has failed. This matters only if the client
    /// has a [`fallback`](Self::fallback).
    ///
    /// The default is 5 seconds. The cooldown doubles with each further failure, up to 8 times
    /// `first_wait`.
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

    /// Makes new reads skip any server whose head is more than `max_lag` blocks behind the head of
    /// the most up-to-date server.
    ///
    /// Each read starts on the first server that is within that limit. By default, the client
    /// prefers a server that responds to its [fallbacks](Self::fallback), no matter how far that
    /// server lags.
    ///
    /// To measure the lag, the client asks each server for its head before a read, at most once per
    /// `check_every`. A server that does not respond within 2 seconds counts as lagging. These
    /// requests do not count towards [`max_requests`](Self::max_requests) or
    /// [`ReadInfo::requests`].
    ///
    /// Unlike [`max_age`](Self::max_age), this option never makes a read fail. If every server is
    /// stale, you still get a result, and [`Block::age`](crate::Block::age) returns how old it is.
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

    /// Sets the maximum age of a server's head, measured by the local clock.
    ///
    /// Use this if you would rather get an error than old data. If the head is older than `age`, or
    /// the server reports no block timestamps, the client retries and then fails with
    /// [`ErrorKind::Stale`].
    ///
    /// By default there is no limit. The limit does not apply to a block that you choose with
    /// [`Client::at`], or to the block of a checkpoint.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// // The example's chain stopped in 2023.
    /// let client = Client::builder(url).max_age(Duration::from_secs(60)).retries(0).build()?;
    /// let error = client.fetch(&dex::tokens().select_paths(Token::id())).await.unwrap_err();
    /// assert!(error.is_stale());
    /// # Ok(()) });
    /// ```
    #[doc(alias = "freshness", alias = "staleness")]
    pub fn max_age(mut self, age: Duration) -> Self {
        self.options.max_age = Some(age);
        self
    }

    /// Guarantees that a query never reads an earlier block than this client, or any of its clones,
    /// has already read.
    ///
    /// Behind the gateway, or with a fallback, each query may reach a different indexer, so a later
    /// query can return older data. With this option, the client waits for an indexer that lags, or
    /// skips it. You can still choose an earlier block with [`Client::at`].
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

    /// Sets the depth below the head at which the client assumes that no reorg can replace a block.
    /// The default is 250 blocks.
    ///
    /// A block that is at least this far below the head is *final*. A read of a final block counts
    /// as [confirmed](ReadInfo::is_confirmed) without any lookups, and the client lets the server
    /// cache its pages. Feeds and mirrors assume that final blocks never change.
    ///
    /// A lower depth saves requests, but a reorg that is deeper than this setting can produce wrong
    /// rows. Choose the depth for your chain: graph-node itself reverts as many blocks as the chain
    /// does, and on Arbitrum 250 blocks are only about a minute.
    ///
    /// # Related options
    ///
    /// This option states an assumption about the chain, and does not make queries read an older
    /// block. To read an older block, use [`blocks_behind`](Self::blocks_behind). To limit the
    /// requests spent on checking a block that is not yet final, use
    /// [`confirm_blocks`](Self::confirm_blocks).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).finality_depth(64).build()?;
    /// let mut changes = client.changes(&dex::swaps().select_paths(Swap::amount_usd()));
    /// assert_eq!(changes.try_next().await?.map(|batch| batch.upserts.len()), Some(300));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "reorg", alias = "reorg_threshold", alias = "finalized")]
    pub fn finality_depth(mut self, blocks: u64) -> Self {
        self.options.finality_depth = blocks;
        self
    }

    /// Sets the JSON-RPC URL of the chain that the subgraph indexes.
    ///
    /// You need an RPC only to read [at a time](Client::at_time). If the client has an RPC, it also
    /// uses it to [confirm](ReadInfo::is_confirmed) a read in one request, instead of looking up
    /// each new block on the subgraph. If that request fails, the client falls back to the lookups.
    ///
    /// The URL never appears in an error or a log, since it may contain a key. The RPC receives
    /// none of the client's API keys or headers, but requests to it do go through the client's
    /// [`transport`](Self::transport). They do not count towards
    /// [`max_requests`](Self::max_requests), [`rate_limit`](Self::rate_limit) or
    /// [`ReadInfo::requests`].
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

    /// Sets the timeout for each HTTP request, including the time to receive the reply. The default
    /// is 30 seconds.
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

    /// Sets how many times the client retries a request after a transient error. The default is 6.
    ///
    /// [`backoff`](Self::backoff) sets the wait between the attempts.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, subgraph, .. }| {
    /// subgraph.inject(Fault::Html(502));
    /// let client = Client::builder(url).retries(0).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert!(outcome.is_err_and(|it| it.is_network()));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "retry", alias = "max_retries")]
    pub fn retries(mut self, retries: u32) -> Self {
        self.options.retries = retries;
        self
    }

    /// Sets the wait before the first retry of a request. The default is 200 ms.
    ///
    /// The wait doubles with each retry, up to 64 times `first_wait`. As jitter, each wait is then
    /// shortened by a random amount of up to half.
    pub fn backoff(mut self, first_wait: Duration) -> Self {
        self.options.backoff = first_wait.min(LONGEST_WAIT);
        self
    }

    /// Sets how many times a read restarts from the beginning after losing its block. The default
    /// is 3.
    ///
    /// A read loses its block if a reorg replaces the block, the server prunes it, or the subgraph
    /// is redeployed. By contrast, [`retries`](Self::retries) applies to a single request.
    pub fn restarts(mut self, restarts: u32) -> Self {
        self.options.restarts = restarts;
        self
    }

    /// Limits how many extra requests a read may make at its end to check that no reorg has
    /// replaced its block.
    ///
    /// If the head advances during a read, the client follows parent hashes from the new head back
    /// to the block that it read. Each request goes back one block. If that would take more than
    /// `blocks` requests, the read still succeeds, but is not [confirmed](ReadInfo::is_confirmed).
    ///
    /// By default the client follows the parents as far as it has to, or reads the rows again if
    /// that is cheaper. Set a limit only if saving requests matters more than being certain that
    /// all rows come from one fork.
    ///
    /// # Related options
    ///
    /// This option is not a number of confirmations to wait for, and does not change which block is
    /// read. To stay some blocks behind the head, use [`blocks_behind`](Self::blocks_behind). To
    /// set the depth at which a block needs no check, use [`finality_depth`](Self::finality_depth).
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

    /// Makes a read fail with [`ErrorKind::Unconfirmed`] if the client cannot
    /// [confirm](ReadInfo::is_confirmed) that all of its rows come from one fork.
    ///
    /// That happens, for example, on a server that reports no block hashes. By default such a read
    /// succeeds, and [`ReadInfo::is_confirmed`] returns false.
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

    /// Sets the number of rows to request in one page, which is the largest `first` that the client
    /// sends. It does not limit the size of the result.
    ///
    /// The default is 1,000. If the server has a lower limit, the client uses the server's limit.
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

    /// Sets how many pages of rows the client may combine into one request, using GraphQL aliases.
    /// The default is 6.
    pub fn pages_per_request(mut self, pages: u32) -> Self {
        self.limits = self.limits.with_pages(pages);
        self
    }

    /// Sets the largest `skip` that the client sends.
    ///
    /// The default is 5,000. If the server has a lower limit, the client uses the server's limit.
    pub fn max_skip(mut self, skip: u32) -> Self {
        self.limits = self.limits.with_skip(skip);
        self
    }

    /// Sets the maximum number of requests in flight at once, across all clones of the client. The
    /// value is clamped to between 1 and 1,024.
    ///
    /// By default the limit is 8, and during a slow read of a fast chain the client may send up to
    /// 8 additional requests that only ask for the head. If you set a limit, those requests count
    /// towards it too.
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

    /// Limits the client to starting at most `requests` requests in any span of length `period`. By
    /// default there is no limit.
    #[doc(alias = "throttle")]
    pub fn rate_limit(mut self, requests: usize, period: Duration) -> Self {
        self.rate = Some((requests, period.min(LONGEST_WAIT)));
        self
    }

    /// Sets the maximum number of requests for one query, including retries. A query that needs
    /// more fails with [`ErrorKind::Budget`].
    ///
    /// Use this to cap the cost of a query on the gateway, which bills each request. By default
    /// there is no limit.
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

    /// Sets the maximum size of one reply, after decompression. The default is 128 MiB.
    ///
    /// If a reply is larger, the client discards it and requests fewer rows at a time.
    pub fn max_reply_bytes(mut self, bytes: usize) -> Self {
        self.options.max_reply_bytes = bytes;
        self
    }

    /// Makes each query read the block that is `blocks` below the head, instead of the head itself.
    ///
    /// Use this to stay clear of shallow reorgs, which would make a read restart, if you can accept
    /// slightly older data. It is the equivalent of waiting for a number of confirmations. The
    /// default is 0. Any other value costs each query one more request, to find the head.
    ///
    /// # Related options
    ///
    /// This option chooses *which* block is read. The client still
    /// [confirms](ReadInfo::is_confirmed) that no reorg replaced that block during the read, unless
    /// the block is at least [`finality_depth`](Self::finality_depth) below the head.
    /// [`confirm_blocks`](Self::confirm_blocks) only limits the requests for that check.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).blocks_behind(12).build()?;
    /// let outcome = client.fetch_with_info(&dex::swaps().select_paths(Swap::id())).await;
    /// assert_eq!(outcome?.1.block().map(|it| it.number()), Some(988));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "confirmations", alias = "reorg")]
    pub fn blocks_behind(mut self, blocks: u64) -> Self {
        self.block_setting = BlockSetting::Head { behind: blocks };
        self
    }

    /// Turns off pinning, so that each page is read at whichever block is the head at that moment.
    ///
    /// By default, every request of a read names the same block. Without pinning, a row that
    /// changes during the read can be missed or returned twice.
    ///
    /// This option and [`blocks_behind`](Self::blocks_behind) override each other: the later call
    /// wins.
    pub fn unpinned(mut self) -> Self {
        self.block_setting = BlockSetting::Off;
        self
    }

    /// Sets the HTTP client that sends the requests: your own `reqwest::Client`, or any other
    /// [`Transport`].
    ///
    /// Your transport's redirect policy then decides whether other hosts can see the headers and
    /// the URL.
    #[doc(alias = "http_client", alias = "proxy")]
    pub fn transport(mut self, transport: impl Transport) -> Self {
        self.transport = Some(Arc::new(transport));
        self
    }

    /// Sets a hook that receives a query's running totals as its rows arrive, for example to update
    /// a progress bar.
    ///
    /// To count requests, use [`on_request`](Self::on_request).
    pub fn on_progress(mut self, hook: impl Fn(&ReadInfo) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(hook));
        self
    }

    /// Sets a hook that is called once for every HTTP request, when the request ends.
    ///
    /// Use this to record metrics. The hook also sees retries, polls that find nothing new, and
    /// requests that fail or are cancelled. It runs on the task that does the read, so it should
    /// return quickly.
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

    /// Builds the client. This makes no request.
    ///
    /// # Errors
    ///
    /// Fails with [`ErrorKind::Config`] if a URL, a header or an option is invalid.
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
        let (shared, block_setting) = (Arc::new(shared), self.block_setting);
        (self.wrap)(Client { shared, block_setting, strategy: None, name: None, min_head: 0 })
    }
}

impl ClientBuilder {
    /// Returns `text` with this builder's keys removed. The command uses this on its own messages.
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
