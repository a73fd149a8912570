use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::{FutureExt, Stream};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tracing::Instrument;

use super::poller::{Polled, Poller};
use crate::answer::{Collect, Rows};
use crate::client::pin::BlockSetting;
use crate::client::read::{BlockReader, ReaderSetup};
use crate::lock::lock;
use crate::query::{Document, Variables};
use crate::replication::{HeadChange, RecentHashes};
use crate::{Block, Client, Error, Fetch, ReadInfo};

/// One result of a query, as yielded by a [`Watch`]. See [`Client::watch`] for an example.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "StoredUpdate<T>")]
#[non_exhaustive]
pub struct Update<T> {
    /// The result, which is what [`Client::fetch`] would return at `block`.
    pub value: T,
    /// The block at which the result was read. It is `None` only if the client is unpinned, or if
    /// the API is not a subgraph.
    pub block: Option<Block>,
    /// The endpoint that answered, and the number of requests that the read took.
    pub info: ReadInfo,
}

impl<T> Update<T> {
    /// Creates a confirmed update. Use this to test your code that handles updates.
    ///
    /// ```
    /// use subgrounds::{Block, Update};
    ///
    /// let update = Update::new(vec![1.5, 2.5], Block::new(7, None));
    /// assert_eq!(serde_json::to_value(&update)?["block"]["number"], 7);
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    pub fn new(value: T, block: Block) -> Self {
        Self { value, block: Some(block.clone()), info: ReadInfo::new(block) }
    }
}

/// An update as it is serialized. Its `block` has no timestamp, which is restored from `info`.
#[derive(Deserialize)]
#[serde(rename = "Update")]
struct StoredUpdate<T> {
    value: T,
    block: Option<Block>,
    info: ReadInfo,
}

impl<T> From<StoredUpdate<T>> for Update<T> {
    fn from(StoredUpdate { value, block, info }: StoredUpdate<T>) -> Self {
        Self { value, block: block.map(|it| info.restore_timestamp(it)), info }
    }
}

/// A stream that yields a query's result, and then a new result whenever it changes.
/// [`Client::watch`] creates it.
///
/// The stream never ends. It polls the server only while you await it, so a slow consumer gets the
/// latest result instead of a backlog. Dropping the stream cancels its requests. Calling `next` is
/// cancel safe: dropping its future loses no update.
#[must_use = "a stream does nothing until it is polled"]
pub struct Watch<T> {
    pub(super) poller: Poller<Update<T>>,
    pub(super) seen: Arc<Mutex<Seen>>,
}

/// The digest of the last result, and the last head at which that result was current.
#[derive(Clone, Default)]
pub(super) struct Seen {
    hashes: RecentHashes,
    digest: Option<AnswerDigest>,
    /// The URL, text and variables of the query that produced the result.
    query: (Option<String>, String, Variables),
    /// The block at which the result was last read.
    pub(super) block: Option<Block>,
}

type AnswerDigest = [u8; 32];

impl Client {
    /// Returns a stream that yields a query's current result, and then a new result whenever it
    /// changes.
    ///
    /// `query` can be anything that [`fetch`](Self::fetch) accepts, as long as it can be cloned.
    ///
    /// The stream polls every 2 seconds, or as often as you set with [`Watch::every`]. If the head
    /// has not moved, a poll costs one small request. At each new head, the client runs the entire
    /// query again, so for a long list use [`changes`](Self::changes) instead.
    ///
    /// An update never has an earlier block than the previous update, except after a reorg or a
    /// redeployment of the subgraph.
    ///
    /// # Errors
    ///
    /// If a poll still fails after the client's retries, the stream yields the error and continues.
    /// Stop reading the stream when [`Error::is_permanent`] is true.
    ///
    /// # Example: follow an account's label
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let query = dex::account("20").select_paths(dex::Account::label());
    /// let mut labels = client.watch(&query).every(Duration::from_millis(10));
    /// let first = labels.try_next().await?.expect("it never ends");
    ///
    /// let renamed = json!({ "id": "20", "label": "whale", "swapCount": "1" });
    /// subgraph.mine([Row::new("Account", renamed)])?;
    /// let second = labels.try_next().await?.expect("it never ends");
    /// assert_ne!(first.value, second.value);
    /// assert_eq!(second.block.map(|block| block.number()), Some(1001));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "subscribe", alias = "subscription", alias = "poll", alias = "live_query")]
    pub fn watch<Q>(&self, query: &Q) -> Watch<Q::Output>
    where
        Q: Fetch + Clone + Send + 'static,
    {
        let query = query.clone();
        self.watch_with(move || query.clone())
    }

    /// Works like [`watch`](Self::watch), but calls `build` to create the query for each poll.
    ///
    /// Use this for a query that changes over time, such as one that filters by the current time.
    /// `build` can return anything that [`fetch`](Self::fetch) accepts.
    ///
    /// If the query differs from that of the previous poll, the client runs it even if the head has
    /// not moved. So round any time in a filter, for example to the minute, to keep an idle poll at
    /// one request.
    ///
    /// # Example: the swaps of the last hour
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let mut recent = client.watch_with(|| {
    ///     let hour_ago = std::time::SystemTime::now() - Duration::from_secs(3600);
    ///     dex::swaps().filter(Swap::timestamp().gt(hour_ago)).select_paths(Swap::id())
    /// });
    /// assert_eq!(recent.try_next().await?.map(|update| update.value.len()), Some(0));
    /// # Ok(()) });
    /// ```
    pub fn watch_with<Q>(&self, build: impl FnMut() -> Q + Send + 'static) -> Watch<Q::Output>
    where
        Q: Fetch + Send + 'static,
    {
        let (client, build, seen) =
            (self.clone(), Mutex::new(build), Arc::<Mutex<Seen>>::default());
        let polled = seen.clone();
        let poller = Poller::new(move || {
            let (query, seen) = (Digested(lock(&build)()), polled.clone());
            let document = query.0.document();
            let client = client.named_by_default(|| document.label());
            let span = client.poll_span();
            async move { poll(client, &query, &document, &seen).await }.instrument(span).boxed()
        });
        Watch { poller, seen }
    }
}

async fn poll<Q: Fetch<Output: 'static>>(
    mut client: Client,
    query: &Digested<Q>,
    document: &Document,
    seen: &Mutex<Seen>,
) -> Result<Polled<Update<Q::Output>>, Error> {
    document.check()?;
    let (last, mut hashes) = (lock(seen).clone(), RecentHashes::default());
    let asked =
        (document.url().map(str::to_owned), document.to_string(), document.variables().clone());
    let is_at_head = matches!(client.block_setting, BlockSetting::Head { behind: 0 });
    if client.schema_of(document).await?.query_type().field("_meta").is_some() {
        let setup =
            ReaderSetup { url: document.url().map(str::to_owned), ..ReaderSetup::default() };
        hashes = BlockReader::new(&client, &setup)?.locate(u64::MAX).await?.hashes;
        let head = hashes.head().unwrap_or(0);
        match last.hashes.change_to(&hashes) {
            HeadChange::Same if asked == last.query => return Ok(Polled::Unchanged),
            HeadChange::Behind(last) => return Ok(Polled::Behind { head, last }),
            HeadChange::Same | HeadChange::New | HeadChange::Unrelated => client.min_head = head,
        }
    }
    let ((value, digest), info) = client.fetch_with_info(query).await?;
    // The head may have advanced between the two requests.
    if let Some(block) = info
        .block()
        .filter(|it| is_at_head && it.hash().is_some() && Some(it.number()) >= hashes.head())
    {
        hashes = RecentHashes::at(block, None, info.deployment());
    }
    if !info.is_confirmed() {
        hashes.forget_hashes();
    }
    *lock(seen) = Seen { hashes, digest: Some(digest), query: asked, block: info.block().cloned() };
    Ok(match last.digest == Some(digest) {
        true => Polled::Unchanged,
        false => Polled::Item(Update { value, block: info.block().cloned(), info }),
    })
}

impl<T: 'static> Watch<T> {
    /// Sets the poll interval, measured from the start of one poll to the start of the next. The
    /// default is 2 seconds.
    #[doc(alias = "poll_interval")]
    pub fn every(mut self, interval: Duration) -> Self {
        self.poller.set_interval(interval);
        self
    }
}

impl<T: 'static> Stream for Watch<T> {
    type Item = Result<Update<T>, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poller.poll_item(context)
    }
}

impl<T> fmt::Debug for Watch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch")
            .field("head", &lock(&self.seen).hashes.head())
            .finish_non_exhaustive()
    }
}

/// Wraps a query to also return a digest of its result, so that results need not be `PartialEq`.
struct Digested<Q>(Q);

struct Digesting<T>(Box<dyn Collect<T>>, Sha256);

impl<Q: Fetch<Output: 'static>> Fetch for Digested<Q> {
    type Output = (Q::Output, AnswerDigest);

    fn prepare(&self) -> (Document, Box<dyn Collect<Self::Output>>) {
        let (document, answer) = self.0.prepare();
        (document, Box::new(Digesting(answer, Sha256::new())))
    }
}

impl<T> Collect<(T, AnswerDigest)> for Digesting<T> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        for row in rows.part.as_slice() {
            [&*rows.key, ":", &row.view().text(), "\n"].iter().for_each(|it| self.1.update(it));
        }
        self.0.push(rows)
    }

    fn finish(self: Box<Self>, info: &ReadInfo) -> Result<(T, AnswerDigest), Error> {
        Ok((self.0.finish(info)?, self.1.finalize().into()))
    }
}
