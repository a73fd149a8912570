use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::Client;
use super::http::{Connection, Endpoints, Throttle, Transport, default_transport, gateway_url};
use super::pin::Anchor;
use super::shared::{Options, ProgressHook, Shared};
use crate::pagination::Limits;
use crate::secret::{SecretUrl, Secrets};
use crate::{Error, ErrorKind, ReadInfo};

/// Longer waits serve nobody, and would overflow the clock.
const LONGEST_WAIT: Duration = Duration::from_secs(366 * 24 * 3600);

/// Sets up a [`Client`]. Every option has a default.
#[derive(Clone)]
#[must_use]
pub struct ClientBuilder {
    url: Result<SecretUrl, Error>,
    api_key: Option<String>,
    headers: Vec<(String, String)>,
    options: Options,
    limits: Limits,
    rate: Option<(usize, Duration)>,
    anchor: Anchor,
    transport: Option<Arc<dyn Transport>>,
    progress: Option<ProgressHook>,
}

impl ClientBuilder {
    pub(super) fn new(url: &str) -> Self {
        Self {
            url: Ok(SecretUrl(url.to_owned())),
            api_key: None,
            headers: Vec::new(),
            options: Options::default(),
            limits: Limits::default(),
            rate: None,
            anchor: Anchor::Head { behind: 0 },
            transport: None,
            progress: None,
        }
    }

    /// A builder for a subgraph id, or a deployment id (`Qm..`), on The Graph's gateway.
    pub fn gateway(subgraph_id: impl AsRef<str>, api_key: impl Into<String>) -> Self {
        Self {
            url: gateway_url(subgraph_id.as_ref()).map(SecretUrl),
            ..Self::new("").api_key(api_key)
        }
    }

    /// Sends `Authorization: Bearer KEY` to the client's host, and to no other.
    pub fn api_key(mut self, key: impl Into<String>) -> Self {
        self.api_key = Some(key.into());
        self
    }

    /// Sends a header to the client's host, and to no other.
    pub fn header(mut self, name: impl AsRef<str>, value: impl AsRef<str>) -> Self {
        self.headers
            .push((name.as_ref().trim().to_ascii_lowercase(), value.as_ref().trim().to_owned()));
        self
    }

    /// How long one request may take, its reply included. The default is 30 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.options.timeout = timeout.min(LONGEST_WAIT);
        self
    }

    /// How often one request is sent again after a passing fault. The default is 6.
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

    /// How many blocks to walk back from the head, at the end of a read of several requests, to
    /// confirm that its block is still on the chain. Each costs a request. The default is 8.
    ///
    /// Much of the walk rides on the requests for rows, and costs nothing. If the head has moved
    /// further than that can cover, the read succeeds, but not as
    /// [confirmed](ReadInfo::is_confirmed).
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
        self.options.confirm_blocks = blocks;
        self
    }

    /// The rows to ask for in one page. The default is 1,000, and a server's lower cap is obeyed.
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
    /// is 8.
    pub fn concurrency(mut self, requests: usize) -> Self {
        self.options.concurrency = requests.clamp(1, 1024);
        self
    }

    /// Starts at most this many requests in any period of this length. The default is no limit.
    pub fn rate_limit(mut self, requests: usize, period: Duration) -> Self {
        self.rate = Some((requests, period.min(LONGEST_WAIT)));
        self
    }

    /// Fails a query rather than send more requests for it, retries included. The gateway bills
    /// each. The default is no limit.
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
    pub fn blocks_behind(mut self, blocks: u64) -> Self {
        self.anchor = Anchor::Head { behind: blocks };
        self
    }

    /// Reads each page at the head of the moment, as a long read of a pruned subgraph must.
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

    /// Calls `hook` after each reply and each batch of rows, with the state of that query.
    pub fn on_progress(mut self, hook: impl Fn(&ReadInfo) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(hook));
        self
    }

    /// Makes the client. It does not touch the network.
    pub fn build(self) -> Result<Client, Error> {
        if self.rate.is_some_and(|(requests, _)| requests == 0) {
            return Err(Error::new(
                ErrorKind::Config,
                "a rate limit must allow at least one request",
            ));
        }
        let shared = Shared {
            endpoints: Endpoints::new(
                &self.url?.0,
                self.api_key.as_deref(),
                &self.headers,
                self.limits,
            )?,
            connection: Connection {
                transport: self.transport.map_or_else(default_transport, Ok)?,
                throttle: Throttle::new(self.options.concurrency, self.rate),
                timeout: self.options.timeout,
                max_reply_bytes: self.options.max_reply_bytes,
            },
            options: self.options,
            progress: self.progress,
        };
        Ok(Client { shared: Arc::new(shared), anchor: self.anchor, strategy: None })
    }
}

impl ClientBuilder {
    /// A text without this builder's keys. The command's own messages go through it.
    #[doc(hidden)]
    pub fn redact(&self, text: &str) -> String {
        self.secrets().scrub(text)
    }

    fn secrets(&self) -> Secrets {
        let mut secrets = Secrets::of(self.api_key.as_deref(), &self.headers);
        self.url.iter().for_each(|url| secrets.add_url(url.0.trim()));
        secrets
    }
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let url = self.url.as_ref().map(|url| self.secrets().scrub_url(&url.0));
        let mut builder = f.debug_struct("ClientBuilder");
        builder.field("url", &url).field("options", &self.options).finish_non_exhaustive()
    }
}
