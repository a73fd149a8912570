//! The async client: it pins the block, retries, and reads ranges of a list concurrently.

#[cfg(feature = "blocking")]
pub mod blocking;
mod builder;
mod chains;
mod checkpoint;
mod count;
mod fallback;
mod follow;
mod history;
mod http;
#[doc(hidden)]
pub mod mirror;
mod pin;
mod read;
mod replica;
mod shard;
mod shared;
mod stream;
mod wait;

use std::fmt;
use std::future::poll_fn;
use std::sync::Arc;

use subgrounds_schema::Schema;

pub use builder::ClientBuilder;
pub use chains::{Chains, Sourced};
pub use checkpoint::Checkpoint;
pub use fallback::Fallback;
pub use follow::{ChangeBatch, Changes, ChangesState, SharedWatch, Update, Watch};
pub use history::History;
pub use http::{HttpRequest, HttpResponse, Transport, TransportFuture};
pub use stream::RowStream;

use crate::pagination::Strategy;
use crate::query::{DataRequest, DataResponse, Document, QuerySource};
use crate::{BlockId, Error, Fetch, FetchRows, ReadInfo};
use pin::Anchor;
use read::{Event, Read, Sender};
use shared::Shared;

/// Runs queries against a subgraph, and gives exactly what the server would with no limits, read
/// at one block, or an error.
///
/// Clones are cheap, and share their connections, their rate limit and their limit on requests in
/// flight. It needs a Tokio runtime with time and I/O enabled, as `#[tokio::main]` gives.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    anchor: Anchor,
    strategy: Option<Strategy>,
    /// For one poll of a watch: the head that it has just seen, which the read must not be behind.
    least_head: u64,
}

impl Client {
    /// A client for this URL, with the default options.
    pub fn new(url: impl AsRef<str>) -> Result<Self, Error> {
        Self::builder(url).build()
    }

    /// A client for a subgraph id on The Graph's gateway. [`ClientBuilder::gateway`] takes options.
    pub fn gateway(
        subgraph_id: impl AsRef<str>,
        api_key: impl Into<String>,
    ) -> Result<Self, Error> {
        ClientBuilder::gateway(subgraph_id, api_key).build()
    }

    /// Starts a client for this URL with options of your own.
    pub fn builder(url: impl AsRef<str>) -> ClientBuilder {
        ClientBuilder::new(url.as_ref())
    }

    /// Reads the whole answer.
    pub async fn fetch<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<Q::Output, Error> {
        Ok(self.fetch_with_info(query).await?.0)
    }

    /// Reads the whole answer, and tells its block and its cost.
    pub async fn fetch_with_info<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
    ) -> Result<(Q::Output, ReadInfo), Error> {
        let (document, mut answer) = query.prepare();
        let mut read = Read::new(self, document, None);
        while let Some(event) = poll_fn(|context| read.poll_event(context)).await {
            match event? {
                Event::Rows(chunk) => answer.push(&chunk.rows)?,
                Event::Restarted(error) => {
                    answer = query.prepare().1;
                    let (document, cost) = (query.prepare().0, read.status().info);
                    let rows = mirror::outlast_pruning(
                        self,
                        &document,
                        &error,
                        &cost,
                        mirror::InMemory::default(),
                    );
                    if let Some(rows) = Box::pin(rows).await? {
                        return rows.collect(answer);
                    }
                }
            }
        }
        let info = read.status().info;
        Ok((answer.finish(&info)?, info))
    }

    /// Reads the answer row by row, in flat memory.
    pub fn stream<Q: FetchRows + ?Sized>(&self, query: &Q) -> RowStream<Q::Row> {
        RowStream::new(self, query.prepare_rows(), None)
    }

    /// Goes on with a stream of the same query from its checkpoint, at the same block.
    pub fn resume<Q: FetchRows + ?Sized>(&self, query: &Q, from: &Checkpoint) -> RowStream<Q::Row> {
        RowStream::new(self, query.prepare_rows(), Some(from))
    }

    /// Fetches the documents of a request concurrently, each from its own URL.
    pub async fn execute(&self, request: &DataRequest) -> Result<DataResponse, Error> {
        let answers = request.documents().iter().map(|document| self.fetch(document));
        Ok(DataResponse::new(futures_util::future::try_join_all(answers).await?))
    }

    /// The schema of the client's URL. The server is asked once.
    pub async fn schema(&self) -> Result<Schema, Error> {
        Sender::new(&self.shared, None)?.schema().await
    }

    /// The schema that a document was built against, or else that of its server.
    pub async fn schema_of(&self, document: &Document) -> Result<Schema, Error> {
        match document.schema() {
            Some(schema) => Ok(schema.clone()),
            None => Sender::new(&self.shared, document.url())?.schema().await,
        }
    }

    /// Parses GraphQL text against the server's schema.
    pub async fn parse(&self, text: &str) -> Result<Document, Error> {
        Document::parse(&self.schema().await?, text)
    }

    /// Like [`parse`](Self::parse), for a file with its imports, or for a sloppy query.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// use subgrounds_core::query::QuerySource;
    ///
    /// let source = QuerySource::new("{ tokens(limit: 5) { id } }").lenient();
    /// assert_eq!(client.parse_source(&source).await?.warnings().len(), 1);
    /// # Ok(()) });
    /// ```
    pub async fn parse_source(&self, source: &QuerySource) -> Result<Document, Error> {
        Document::parse_source(&self.schema().await?, source)
    }

    /// This client, reading at a block that you choose. A field with its own `block` keeps that.
    #[must_use]
    pub fn at(&self, block: impl Into<BlockId>) -> Self {
        Self { anchor: Anchor::chosen(block.into()), ..self.clone() }
    }

    /// This client, held at the block that it would read now, so that several queries agree.
    pub async fn pinned(&self) -> Result<Self, Error> {
        let anchor = read::fix_anchor(Sender::new(&self.shared, None)?, &self.anchor).await?;
        Ok(Self { anchor, ..self.clone() })
    }

    /// This client, paging with another strategy.
    ///
    /// ```
    /// # use subgrounds_core::{Client, pagination::{LegacyStrategy, Strategy}};
    /// # let client = Client::new("http://127.0.0.1:8000")?;
    /// let legacy = client.with_strategy(Strategy::of::<LegacyStrategy>());
    /// # Ok::<(), subgrounds_core::Error>(())
    /// ```
    #[must_use]
    pub fn with_strategy(&self, strategy: Strategy) -> Self {
        Self { strategy: Some(strategy), ..self.clone() }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("url", &self.shared.routes.own().first().shown())
            .field("block", &self.anchor)
            .field("options", &self.shared.options)
            .finish_non_exhaustive()
    }
}
