//! The async client: it pins the block, retries, and reads ranges of a list concurrently.

#[cfg(feature = "blocking")]
pub mod blocking;
mod builder;
mod chains;
mod checkpoint;
mod count;
mod fallback;
mod fetch;
mod follow;
mod history;
mod http;
mod known_blocks;
mod pages;
mod pin;
mod read;
mod recovery;
mod replicator;
mod rpc;
mod shard;
mod shared;
mod stream;
mod wait;

use std::fmt;
use std::sync::Arc;

use subgrounds_schema::Schema;

pub use builder::ClientBuilder;
pub use chains::{Chains, Sourced};
pub use checkpoint::Checkpoint;
pub use fallback::Fallback;
pub use follow::{
    Backoff, BatchMembers, ChangeBatch, Changes, ChangesState, FetchLists, SharedWatch, Update,
    Watch,
};
pub use history::History;
pub use http::{
    HttpRequest, HttpResponse, RequestInfo, RequestOutcome, Transport, TransportFuture,
};
pub use pages::{PageRequest, QueryPage};
pub use recovery::{Scratch, SortedRows, recover_from_pruning};
pub use replicator::{
    Replicated, read_mirrored_rows, schema_of_deployment, served_deployment, update_mirror,
};
pub use stream::RowStream;

use crate::pagination::Strategy;
use crate::query::{DataRequest, DataResponse, Document, QuerySource};
use crate::{BlockId, Error, Fetch, FetchRows, ReadInfo};
use fetch::{PartialAnswer, fetch_into};
use pin::BlockSetting;
use read::Sender;
use shared::Shared;

/// An async client that runs queries against a subgraph.
///
/// The client paginates for you. A query returns exactly what the server would return if it had no
/// limits on `first` and `skip`, with every row read at the same block. If that is not possible,
/// the query returns an error, never a partial result.
///
/// Cloning a client is cheap. Clones share their connections, their rate limit and their limit on
/// requests in flight.
///
/// Except in WebAssembly, the client needs a Tokio runtime with time and I/O enabled, such as the
/// one that `#[tokio::main]` starts.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    block_setting: BlockSetting,
    strategy: Option<Strategy>,
    /// The name of this client's queries in metrics and logs.
    name: Option<Arc<str>>,
    /// Set during one poll of a watch: the head that the poll just saw. The read must not use an
    /// earlier block.
    min_head: u64,
}

impl Client {
    /// Creates a client for the subgraph at `url`, with the default options. This makes no request.
    ///
    /// To set options, use [`builder`](Self::builder).
    ///
    /// # Errors
    ///
    /// Fails with `Config` if `url` is not a valid HTTP or HTTPS URL.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::new(url)?;
    /// assert_eq!(client.count(&dex::pools()).await?, 30);
    /// assert!(Client::new("ftp://example.org").is_err());
    /// # Ok(()) });
    /// ```
    pub fn new(url: impl AsRef<str>) -> Result<Self, Error> {
        Self::builder(url).build()
    }

    /// Creates a client for a subgraph on The Graph's gateway, with the default options.
    ///
    /// To set options, use [`ClientBuilder::gateway`].
    ///
    /// ```
    /// # use doc_setup::*; run(async |_| {
    /// let id = "5zvR82QoaXYFyDEKLZ9t6v9adgnptxYpKpSbxtgVENFV";
    /// let client = Client::gateway(id, "my-api-key")?;
    /// assert!(!format!("{client:?}").contains("my-api-key"));
    /// # Ok(()) });
    /// ```
    pub fn gateway(
        subgraph_id: impl AsRef<str>,
        api_key: impl Into<String>,
    ) -> Result<Self, Error> {
        ClientBuilder::gateway(subgraph_id, api_key).build()
    }

    /// Returns a builder for a client of the subgraph at `url`, on which you can set options.
    ///
    /// # Example: stay within a host's rate limit
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).retries(10).rate_limit(50, Duration::from_secs(10)).build()?;
    /// assert_eq!(client.count(&dex::swaps()).await?, 300);
    /// # Ok(()) });
    /// ```
    pub fn builder(url: impl AsRef<str>) -> ClientBuilder {
        ClientBuilder::new(url.as_ref(), Ok)
    }

    /// Runs a query and returns its complete result, paginating as needed.
    ///
    /// `query` can be a typed query, a tuple or `Vec` of typed queries, a [`Document`] from
    /// [`parse`](Self::parse), or a [`TextQuery`](crate::TextQuery). A typed query must end with
    /// `.select::<T>()` or `.select_paths(..)`.
    ///
    /// All rows are read at the same block, and are held in memory. To process a long list row by
    /// row, use [`stream`](Self::stream).
    ///
    /// # Errors
    ///
    /// This method never returns a partial result. The client first retries transient errors, and
    /// restarts a read whose block is lost to a reorg or to pruning. If the read still fails, these
    /// are the usual [kinds](crate::ErrorKind) of error:
    ///
    /// - `InvalidQuery` if the client finds a mistake in the query before sending it.
    /// - `Rejected`, `Auth` or `Network` if the server refuses the query, refuses the API key, or
    ///   cannot be reached.
    /// - `Decode` if a value does not fit its Rust type.
    ///
    /// # Cancelling
    ///
    /// Dropping the future cancels its requests. The client remains usable.
    ///
    /// # Example: read two lists at one block
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let pools = dex::pools().order_by(Pool::liquidity().desc()).first(3).select_paths(Pool::id());
    /// let swaps = dex::swaps().select_paths(Swap::amount_usd());
    /// let (pools, swaps) = client.fetch(&(pools, swaps)).await?;
    /// assert_eq!((pools.len(), swaps.len()), (3, 300));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "query", alias = "paginate", alias = "fetch_all")]
    pub async fn fetch<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Q::Output, Error> {
        // This does not call `fetch_with_info`, to save compiling one more future for each query
        // type.
        let (document, mut answer) = PartialAnswer::new(query);
        let info = fetch_into(self, document, &mut answer).await?;
        answer.rows.finish(&info)
    }

    /// Runs a query like [`fetch`](Self::fetch), and also returns a [`ReadInfo`] with the block
    /// that was read and the number of requests that the read took.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let (_, info) = client.fetch_with_info(&dex::pools().select_paths(Pool::id())).await?;
    /// assert_eq!((info.block().map(|it| it.number()), info.requests()), (Some(1000), 1));
    /// # Ok(()) });
    /// ```
    pub async fn fetch_with_info<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
    ) -> Result<(Q::Output, ReadInfo), Error> {
        let (document, mut answer) = PartialAnswer::new(query);
        let info = fetch_into(self, document, &mut answer).await?;
        Ok((answer.rows.finish(&info)?, info))
    }

    /// Runs a query and returns its rows as a stream. Memory use does not grow with the number of
    /// rows.
    ///
    /// `query` can be a typed query of one list, or a [`Document`] from [`parse`](Self::parse).
    ///
    /// # Errors
    ///
    /// The stream ends after an error, which can be any error of [`fetch`](Self::fetch). Unlike
    /// `fetch`, a stream cannot restart once it has yielded a row. So it also fails if its block is
    /// lost to a reorg or to pruning: see [`Error::is_block_lost`].
    ///
    /// # Cancelling
    ///
    /// Dropping the stream cancels its requests. Calling `next` is cancel safe: dropping its future
    /// loses no row.
    ///
    /// # Example: sum a list of any length
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let mut amounts = client.stream(&dex::swaps().select_paths(Swap::amount_usd()));
    /// let mut volume = 0.0;
    /// while let Some(amount) = amounts.try_next().await? {
    ///     volume += amount.to_f64();
    /// }
    /// assert!(volume > 0.0 && amounts.info().rows() == 300);
    /// # Ok(()) });
    /// ```
    pub fn stream<Q: FetchRows + ?Sized>(&self, query: &Q) -> RowStream<Q::Row> {
        RowStream::new(self, query.prepare_rows(), None)
    }

    /// Resumes a [`stream`](Self::stream) from a checkpoint. The new stream yields the remaining
    /// rows, read at the block of the original stream.
    ///
    /// `query` must be the query of the original stream, and `from` comes from
    /// [`RowStream::checkpoint`].
    ///
    /// # Errors
    ///
    /// The stream fails with `Checkpoint` if the checkpoint belongs to a different query. It fails
    /// with `BlockUnavailable` or `ChainChanged` if the server no longer has the checkpoint's
    /// block.
    ///
    /// # Example: resume in another process
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().select_paths(Swap::id());
    /// let mut rows = client.stream(&query);
    /// rows.try_next().await?;
    /// let saved = rows.checkpoint().to_string();
    ///
    /// let rest: Vec<_> = client.resume(&query, &saved.parse()?).try_collect().await?;
    /// assert_eq!(rest.len(), 299);
    /// # Ok(()) });
    /// ```
    pub fn resume<Q: FetchRows + ?Sized>(&self, query: &Q, from: &Checkpoint) -> RowStream<Q::Row> {
        RowStream::new(self, query.prepare_rows(), Some(from))
    }

    /// Fetches all documents of `request` concurrently, and returns their responses in order. A
    /// document that has its own URL is sent to that URL.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let documents = [client.parse("{ pools { id } }").await?, client.parse("{ tokens { id } }").await?];
    /// let response = client.execute(&subgrounds::query::DataRequest::new(documents)).await?;
    /// assert_eq!(response.responses().len(), 2);
    /// # Ok(()) });
    /// ```
    pub async fn execute(&self, request: &DataRequest) -> Result<DataResponse, Error> {
        let answers = request.documents().iter().map(|document| self.fetch(document));
        Ok(DataResponse::new(futures_util::future::try_join_all(answers).await?))
    }

    /// Returns the schema of the subgraph at the client's URL.
    ///
    /// The client introspects the server once, and then caches the schema.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert!(client.schema().await?.field("Swap", "amountUSD").is_some());
    /// # Ok(()) });
    /// ```
    pub async fn schema(&self) -> Result<Schema, Error> {
        Sender::new(self, None)?.schema().await
    }

    /// Returns the schema that `document` was built against. If the document has no schema, returns
    /// the schema of the server that the document would be sent to.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let document = dex::pools().select_paths(Pool::id()).document();
    /// assert!(client.schema_of(&document).await?.is_subgraph());
    /// assert_eq!(subgraph.stats().requests, 0);
    /// # Ok(()) });
    /// ```
    pub async fn schema_of(&self, document: &Document) -> Result<Schema, Error> {
        match document.schema() {
            Some(schema) => Ok(schema.clone()),
            None => Sender::new(self, document.url())?.schema().await,
        }
    }

    /// Parses GraphQL text into a [`Document`], and validates it against the server's schema.
    ///
    /// # Errors
    ///
    /// Fails with `InvalidQuery` if the text has a mistake. The error includes the line and the
    /// column.
    ///
    /// # Example: run text with a variable
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let document = client.parse("query($n: Int!) { swaps(first: $n) { id } }").await?;
    /// let response = client.fetch(&document.with_variable("n", 250)).await?;
    /// assert_eq!(response.data().get("swaps").map(|it| it.items().count()), Some(250));
    /// # Ok(()) });
    /// ```
    pub async fn parse(&self, text: &str) -> Result<Document, Error> {
        Document::parse(&self.schema().await?, text)
    }

    /// Parses a [`QuerySource`] into a [`Document`], as [`parse`](Self::parse) does for plain text.
    ///
    /// Use this for a query file that has imports, or to parse [leniently](QuerySource::lenient),
    /// which accepts the mistakes that graph-node tolerates.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// use subgrounds::query::QuerySource;
    ///
    /// let source = QuerySource::new("{ tokens(limit: 5) { id } }").lenient();
    /// assert_eq!(client.parse_source(&source).await?.warnings().len(), 1);
    /// # Ok(()) });
    /// ```
    pub async fn parse_source(&self, source: &QuerySource) -> Result<Document, Error> {
        Document::parse_source(&self.schema().await?, source)
    }

    /// Returns a copy of this client that reads at the given block.
    ///
    /// `block` can be a block number, a block hash as [`Bytes`](crate::scalar::Bytes), a
    /// [`Block`](crate::Block) or a [`BlockId`]. A field that has its own `block` argument is still
    /// read at the block of that argument.
    ///
    /// # Example: read at an earlier block
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert!(client.at(500).count(&dex::swaps()).await? < client.count(&dex::swaps()).await?);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "time_travel", alias = "at_block")]
    #[must_use]
    pub fn at(&self, block: impl Into<BlockId>) -> Self {
        Self { block_setting: BlockSetting::chosen(block.into()), ..self.clone() }
    }

    /// Returns a copy of this client that is pinned to the block that a query would read right now.
    ///
    /// Use this when several queries must see the same state of the subgraph.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let pinned = client.pinned().await?;
    /// let before = pinned.count(&dex::accounts()).await?;
    /// subgraph.mine([Row::new("Account", json!({ "id": "ann", "swapCount": "0" }))])?;
    /// assert_eq!(pinned.count(&dex::accounts()).await?, before);
    /// # Ok(()) });
    /// ```
    pub async fn pinned(&self) -> Result<Self, Error> {
        let block_setting = read::fix_block(Sender::new(self, None)?, &self.block_setting).await?;
        Ok(Self { block_setting, ..self.clone() })
    }

    /// Returns a copy of this client whose queries are reported as `name` in
    /// [metrics](ClientBuilder::on_request) and in the logs of polls.
    ///
    /// By default, a query is reported under its operation name or, if it has none, under the keys
    /// of its root fields.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, .. }| {
    /// let client = Client::builder(url).on_request(|it| assert_eq!(it.query, "prices")).build()?;
    /// client.named("prices").fetch(&dex::tokens().select_paths(Token::price_usd())).await?;
    /// # Ok(()) });
    /// ```
    #[must_use]
    pub fn named(&self, name: impl AsRef<str>) -> Self {
        Self { name: Some(name.as_ref().into()), ..self.clone() }
    }

    /// Returns a copy of this client that is named `name()`, unless the user has already named it.
    fn named_by_default(&self, name: impl FnOnce() -> String) -> Self {
        if self.name.is_some() { self.clone() } else { self.named(name()) }
    }

    /// The span around one poll of a feed, a watch or a mirror.
    fn poll_span(&self) -> tracing::Span {
        tracing::info_span!("subgrounds.poll", query = self.name.as_deref())
    }

    /// Returns a copy of this client that paginates with `strategy` instead of the default
    /// strategy.
    ///
    /// ```
    /// # use subgrounds::{Client, pagination::{LegacyStrategy, Strategy}};
    /// # let client = Client::new("http://127.0.0.1:8000")?;
    /// let legacy = client.with_strategy(Strategy::of::<LegacyStrategy>());
    /// # Ok::<(), subgrounds::Error>(())
    /// ```
    #[must_use]
    pub fn with_strategy(&self, strategy: Strategy) -> Self {
        Self { strategy: Some(strategy), ..self.clone() }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("url", &self.shared.groups.own().first().shown())
            .field("block", &self.block_setting)
            .field("options", &self.shared.options)
            .finish_non_exhaustive()
    }
}
