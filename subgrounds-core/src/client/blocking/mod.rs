//! A client for programs that are not async. It requires the `blocking` feature.

mod background;
mod follow;
mod several;

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use subgrounds_schema::Schema;

#[cfg(feature = "arrow")]
pub use crate::table::blocking_arrow::RecordBatchIter;
pub(crate) use background::Background;
pub use follow::{ChangesIter, WatchIter};
pub use several::{Chains, HistoryIter};

use super::{Checkpoint, ClientBuilder, RowStream};
use crate::pagination::Strategy;
use crate::query::{DataRequest, DataResponse, Document, QuerySource};
use crate::scalar::{Timestamp, ToScalar};
use crate::{
    Block, BlockId, Count, Error, Fetch, FetchPages, FetchRows, PageRequest, QueryPage, ReadInfo,
};

/// A blocking client that runs queries against a subgraph.
///
/// It wraps the [async client](crate::Client), and runs its own background thread, so you need no
/// async runtime. Its methods work like those of the async client, except that they block, and
/// return iterators instead of streams.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) inner: crate::Client,
    pub(crate) background: Arc<Background>,
}

impl Client {
    /// Creates a client for the subgraph at `url`, with the default options.
    pub fn new(url: impl AsRef<str>) -> Result<Self, Error> {
        Self::from_async(crate::Client::new(url)?)
    }

    /// Creates a client for a subgraph on The Graph's gateway, with the default options.
    pub fn gateway(
        subgraph_id: impl AsRef<str>,
        api_key: impl Into<String>,
    ) -> Result<Self, Error> {
        Self::from_async(crate::Client::gateway(subgraph_id, api_key)?)
    }

    /// Returns a builder for a client of the subgraph at `url`, on which you can set options.
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::builder(url).retries(10).build()?;
    /// assert_eq!(client.count(&dex::swaps())?, 300);
    /// # Ok(()) });
    /// ```
    pub fn builder(url: impl AsRef<str>) -> ClientBuilder<Self> {
        ClientBuilder::new(url.as_ref(), Self::from_async)
    }

    /// Creates a blocking client from an async client, such as one built with
    /// [`ClientBuilder::gateway`].
    pub fn from_async(client: crate::Client) -> Result<Self, Error> {
        Ok(Self { inner: client, background: Arc::new(Background::start()?) })
    }

    fn with(&self, inner: crate::Client) -> Self {
        Self { inner, background: self.background.clone() }
    }

    /// Runs a query and returns its complete result, paginating as needed.
    ///
    /// `query` can be a typed query, a tuple or `Vec` of typed queries, a [`Document`] or a
    /// [`TextQuery`](crate::TextQuery). See [`crate::Client::fetch`].
    pub fn fetch<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Q::Output, Error> {
        self.background.wait(self.inner.fetch(query))
    }

    /// Runs a query like [`fetch`](Self::fetch), and also returns a [`ReadInfo`]. See
    /// [`crate::Client::fetch_with_info`].
    pub fn fetch_with_info<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
    ) -> Result<(Q::Output, ReadInfo), Error> {
        self.background.wait(self.inner.fetch_with_info(query))
    }

    /// Counts the rows of a list.
    ///
    /// `list` can be a typed list, with or without a selection, or any other query that has exactly
    /// one root list. See [`crate::Client::count`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// assert_eq!(subgrounds::blocking::Client::new(url)?.count(&dex::swaps())?, 300);
    /// # Ok(()) });
    /// ```
    pub fn count<Q: Count + ?Sized>(&self, list: &Q) -> Result<u64, Error> {
        self.background.wait(self.inner.count(list))
    }

    /// Counts rows like [`count`](Self::count), and also returns a [`ReadInfo`]. See
    /// [`crate::Client::count_with_info`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let (_, info) = subgrounds::blocking::Client::new(url)?.count_with_info(&dex::swaps())?;
    /// assert!(info.is_confirmed());
    /// # Ok(()) });
    /// ```
    pub fn count_with_info<Q: Count + ?Sized>(&self, list: &Q) -> Result<(u64, ReadInfo), Error> {
        self.background.wait(self.inner.count_with_info(list))
    }

    /// Reads one page of a list, and returns it with a token for the next page.
    ///
    /// `query` can be a typed query, a [`Document`] or a [`TextQuery`](crate::TextQuery), and must
    /// have exactly one root list. See [`crate::Client::page`].
    ///
    /// ```
    /// # use doc_setup::*; use subgrounds::PageRequest; run_blocking(|Example { url, .. }| {
    /// let (client, query) = (subgrounds::blocking::Client::new(url)?, dex::pools().select_paths(Pool::id()));
    /// let first = client.page(&query, PageRequest::new(20))?;
    /// let last = client.page(&query, PageRequest::new(20).after(first.next.as_deref()))?;
    /// assert_eq!((last.rows.len(), last.next), (10, None));
    /// # Ok(()) });
    /// ```
    pub fn page<Q: FetchPages + ?Sized>(
        &self,
        query: &Q,
        request: PageRequest,
    ) -> Result<QueryPage<Q::Output>, Error> {
        self.background.wait(self.inner.page(query, request))
    }

    /// Runs a query and returns an iterator over its rows.
    ///
    /// `query` can be a typed query of one list, or a [`Document`]. See [`crate::Client::stream`].
    pub fn stream<Q: FetchRows + ?Sized>(&self, query: &Q) -> RowIter<Q::Row> {
        RowIter { stream: self.inner.stream(query), background: self.background.clone() }
    }

    /// Resumes a [`stream`](Self::stream) from a checkpoint. `query` must be the query of the
    /// original stream. See [`crate::Client::resume`].
    pub fn resume<Q: FetchRows + ?Sized>(&self, query: &Q, from: &Checkpoint) -> RowIter<Q::Row> {
        RowIter { stream: self.inner.resume(query, from), background: self.background.clone() }
    }

    /// Fetches all documents of `request` concurrently. See [`crate::Client::execute`].
    pub fn execute(&self, request: &DataRequest) -> Result<DataResponse, Error> {
        self.background.wait(self.inner.execute(request))
    }

    /// Returns the schema of the subgraph at the client's URL. See [`crate::Client::schema`].
    pub fn schema(&self) -> Result<Schema, Error> {
        self.background.wait(self.inner.schema())
    }

    /// Returns the schema that `document` was built against, or else the schema of its server. See
    /// [`crate::Client::schema_of`].
    pub fn schema_of(&self, document: &Document) -> Result<Schema, Error> {
        self.background.wait(self.inner.schema_of(document))
    }

    /// Parses GraphQL text against the server's schema. See [`crate::Client::parse`].
    pub fn parse(&self, text: &str) -> Result<Document, Error> {
        self.background.wait(self.inner.parse(text))
    }

    /// Parses a [`QuerySource`] against the server's schema. See [`crate::Client::parse_source`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// use subgrounds::{blocking, query::QuerySource};
    ///
    /// let source = QuerySource::new("{ tokens { id { hex } } }").lenient();
    /// let document = blocking::Client::new(url)?.parse_source(&source)?;
    /// assert_eq!(format!("{document:#}"), "query { tokens { id } }");
    /// # Ok(()) });
    /// ```
    pub fn parse_source(&self, source: &QuerySource) -> Result<Document, Error> {
        self.background.wait(self.inner.parse_source(source))
    }

    /// Splits a list into `count` shards, and returns a document that reads only shard `number`,
    /// counting from 1. See [`crate::Client::shard`].
    pub fn shard(&self, document: &Document, number: u32, count: u32) -> Result<Document, Error> {
        self.background.wait(self.inner.shard(document, number, count))
    }

    /// Returns a copy of this client that reads at the given block number, block hash or [`Block`].
    /// See [`crate::Client::at`].
    #[must_use]
    pub fn at(&self, block: impl Into<BlockId>) -> Self {
        self.with(self.inner.at(block))
    }

    /// Returns a copy of this client that reads at the last block at or before `time`.
    ///
    /// `time` can be a `SystemTime`, a [`Timestamp`], a `jiff::Timestamp`, or a string with a date
    /// or an RFC 3339 time. See [`crate::Client::at_time`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, rpc_url, .. }| {
    /// let client = subgrounds::blocking::Client::builder(url).rpc(rpc_url).build()?;
    /// assert!(client.at_time("2023-11-15")?.count(&dex::swaps())? < 300);
    /// # Ok(()) });
    /// ```
    pub fn at_time(&self, time: impl ToScalar<Timestamp>) -> Result<Self, Error> {
        Ok(self.with(self.background.wait(self.inner.at_time(time))?))
    }

    /// Returns the last block at or before each of the given times.
    ///
    /// Each time can be anything that [`at_time`](Self::at_time) accepts. See
    /// [`crate::Client::blocks_at`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, rpc_url, .. }| {
    /// let client = subgrounds::blocking::Client::builder(url).rpc(rpc_url).build()?;
    /// assert_eq!(client.blocks_at(["2023-11-15"])?[0].number(), 533);
    /// # Ok(()) });
    /// ```
    pub fn blocks_at(
        &self,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
    ) -> Result<Vec<Block>, Error> {
        self.background.wait(self.inner.blocks_at(times))
    }

    /// Returns a copy of this client that is pinned to the block that a query would read right now.
    /// See [`crate::Client::pinned`].
    pub fn pinned(&self) -> Result<Self, Error> {
        Ok(self.with(self.background.wait(self.inner.pinned())?))
    }

    /// Waits until the subgraph has indexed block `number`, and returns the subgraph's head. See
    /// [`crate::Client::wait_for_block`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// assert_eq!(client.wait_for_block(990, Duration::from_secs(60))?.number(), 1000);
    /// # Ok(()) });
    /// ```
    pub fn wait_for_block(&self, number: u64, timeout: Duration) -> Result<Block, Error> {
        self.background.wait(self.inner.wait_for_block(number, timeout))
    }

    /// Returns a copy of this client whose queries are reported as `name` in metrics and logs. See
    /// [`crate::Client::named`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::builder(url).on_request(|it| assert_eq!(it.query, "size"));
    /// assert_eq!(client.build()?.named("size").count(&dex::swaps())?, 300);
    /// # Ok(()) });
    /// ```
    #[must_use]
    pub fn named(&self, name: impl AsRef<str>) -> Self {
        self.with(self.inner.named(name))
    }

    /// Returns a copy of this client that paginates with `strategy`. See
    /// [`crate::Client::with_strategy`].
    #[must_use]
    pub fn with_strategy(&self, strategy: Strategy) -> Self {
        self.with(self.inner.with_strategy(strategy))
    }
}

/// The blocking version of [`RowStream`]: an iterator over a query's rows. It reads ahead while you
/// process a row.
#[derive(Debug)]
#[must_use = "an iterator does nothing until it is used"]
pub struct RowIter<T> {
    stream: RowStream<T>,
    background: Arc<Background>,
}

impl<T> RowIter<T> {
    /// Returns the block at which the rows are read. See [`RowStream::block`].
    pub fn block(&self) -> Option<Block> {
        self.stream.block()
    }

    /// Returns the read's block and its totals so far. See [`RowStream::info`].
    pub fn info(&self) -> ReadInfo {
        self.stream.info()
    }

    /// Returns the position just after the last row that was yielded. See
    /// [`RowStream::checkpoint`].
    pub fn checkpoint(&self) -> Checkpoint {
        self.stream.checkpoint()
    }
}

impl<T> Iterator for RowIter<T> {
    type Item = Result<T, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.background.wait(self.stream.next())
    }
}
