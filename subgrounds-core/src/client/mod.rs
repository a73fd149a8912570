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
use pin::Anchor;
use read::Sender;
use shared::Shared;

/// Runs queries against a subgraph, and gives exactly what the server would with no limits, read
/// at one block, or an error.
///
/// Clones are cheap, and share their connections, their rate limit and their limit on requests in
/// flight. It needs a Tokio runtime with time and I/O enabled, as `#[tokio::main]` gives, except
/// in WebAssembly.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    anchor: Anchor,
    strategy: Option<Strategy>,
    /// What metrics and logs call its queries.
    name: Option<Arc<str>>,
    /// For one poll of a watch: the head that it has just seen, which the read must not be behind.
    least_head: u64,
}

impl Client {
    /// A client for this URL, with the default options.
    ///
    /// # Errors
    ///
    /// `Config` if the URL is not one of HTTP or HTTPS. It makes no request.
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

    /// A client for a subgraph id on The Graph's gateway. [`ClientBuilder::gateway`] takes options.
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

    /// Starts a client for this URL with options of your own.
    ///
    /// # Example: be patient with a host that limits the rate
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

    /// Reads the whole answer.
    ///
    /// # Errors
    ///
    /// It never gives a short answer. Transient errors are retried first, and a read whose block is lost
    /// starts again. What is left has a [kind](crate::ErrorKind): `InvalidQuery` before any request,
    /// `Rejected`, `Auth` or `Network` from the server, and `Decode` for a value that does not fit its type.
    ///
    /// # Cancelling
    ///
    /// Dropping the future stops its requests. The client stays as good as before.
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
    pub async fn fetch<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Q::Output, Error> {
        // Not through `fetch_with_info`: each future in a future is compiled for each query's type.
        let (document, mut answer) = PartialAnswer::new(query);
        let info = fetch_into(self, document, &mut answer).await?;
        answer.rows.finish(&info)
    }

    /// Reads the whole answer, and tells its block and its cost.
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

    /// Reads the answer row by row, in flat memory.
    ///
    /// # Errors
    ///
    /// The stream's last item may be any error of [`fetch`](Self::fetch). Once it has yielded a row it
    /// cannot start again, so the loss of its block is an error too: see [`Error::is_block_lost`].
    ///
    /// # Cancelling
    ///
    /// Dropping the stream stops its requests. Dropping a future of `next` loses no row.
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

    /// Goes on with a stream of the same query from its checkpoint, at the same block.
    ///
    /// # Errors
    ///
    /// The stream fails with `Checkpoint` if that is of another query, and with `BlockUnavailable` or
    /// `ChainChanged` if the server no longer has its block.
    ///
    /// # Example: go on in another process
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

    /// Fetches the documents of a request concurrently, each from its own URL.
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

    /// The schema of the client's URL. The server is asked once.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert!(client.schema().await?.field("Swap", "amountUSD").is_some());
    /// # Ok(()) });
    /// ```
    pub async fn schema(&self) -> Result<Schema, Error> {
        Sender::new(self, None)?.schema().await
    }

    /// The schema that a document was built against, or else that of its server.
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

    /// Parses GraphQL text against the server's schema.
    ///
    /// # Errors
    ///
    /// `InvalidQuery`, with the line and the column, for a mistake in the text.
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

    /// Like [`parse`](Self::parse), for a file with its imports, or for a sloppy query.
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

    /// This client, reading at a block that you choose. A field with its own `block` keeps that.
    ///
    /// # Example: read the past
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert!(client.at(500).count(&dex::swaps()).await? < client.count(&dex::swaps()).await?);
    /// # Ok(()) });
    /// ```
    #[must_use]
    pub fn at(&self, block: impl Into<BlockId>) -> Self {
        Self { anchor: Anchor::chosen(block.into()), ..self.clone() }
    }

    /// This client, held at the block that it would read now, so that several queries agree.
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
        let anchor = read::fix_anchor(Sender::new(self, None)?, &self.anchor).await?;
        Ok(Self { anchor, ..self.clone() })
    }

    /// This client, with a name for its queries in [metrics](ClientBuilder::on_request) and in the
    /// logs of polls. The default is the operation's name, or else the keys of the root fields.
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

    /// This client, with the name that the user gave it, or else this one.
    fn named_by_default(&self, name: impl FnOnce() -> String) -> Self {
        if self.name.is_some() { self.clone() } else { self.named(name()) }
    }

    /// The span around one poll of a feed, a watch or a mirror.
    fn poll_span(&self) -> tracing::Span {
        tracing::info_span!("subgrounds.poll", query = self.name.as_deref())
    }

    /// This client, paging with another strategy.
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
            .field("block", &self.anchor)
            .field("options", &self.shared.options)
            .finish_non_exhaustive()
    }
}
