//! Runs one query on several subgraphs.

use futures_util::future::join_all;
use futures_util::{Stream, StreamExt, stream};

use super::Client;
use crate::{Error, Fetch, FetchRows, ReadInfo};

/// A set of named subgraphs that accept the same queries, such as the subgraphs of one protocol on
/// several chains.
///
/// The subgraphs are read concurrently, each by its own client and at its own block. If one
/// subgraph fails, its error is reported and the other reads continue.
///
/// ```
/// # use doc_setup::*; run(async |Example { client, .. }| {
/// use subgrounds::Chains;
///
/// let chains = Chains::new([("now", client.clone()), ("earlier", client.at(500))])?;
/// let answers = chains.fetch(&dex::swaps().select_paths(Swap::id())).await;
/// let (swaps, info) = answers[1].result.clone()?;
/// assert!(answers[1].source == "earlier" && swaps.len() < 300);
/// assert_eq!(info.block().map(|it| it.number()), Some(500));
/// # Ok(()) });
/// ```
#[doc(alias = "multichain")]
#[derive(Clone, Debug)]
pub struct Chains {
    pub(crate) sources: Vec<(String, Client)>,
}

/// A result from one of the subgraphs in a [`Chains`], together with the name of that subgraph. See
/// [`Chains`] for an example.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use = "it may hold an error"]
pub struct Sourced<T> {
    /// The subgraph's name.
    pub source: String,
    /// The subgraph's result. An error's message starts with the subgraph's name.
    pub result: Result<T, Error>,
}

impl<T> Sourced<T> {
    fn new(source: &str, result: Result<T, Error>) -> Self {
        Self {
            source: source.to_owned(),
            result: result.map_err(|it| it.context(format_args!("`{source}`"))),
        }
    }
}

impl Chains {
    /// Creates a set of subgraphs from pairs of a name and a client.
    ///
    /// # Errors
    ///
    /// Fails with `Config` if `sources` is empty, or if two subgraphs have the same name.
    pub fn new(
        sources: impl IntoIterator<Item = (impl Into<String>, Client)>,
    ) -> Result<Self, Error> {
        let sources: Vec<(String, Client)> =
            sources.into_iter().map(|(name, it)| (name.into(), it)).collect();
        let mut names = std::collections::HashSet::new();
        let fault = match sources.iter().find(|(name, _)| !names.insert(name)) {
            Some((name, _)) => format!("two subgraphs have the name `{name}`"),
            None if sources.is_empty() => "there is no subgraph to read".to_owned(),
            None => return Ok(Self { sources }),
        };
        Err(Error::new(crate::ErrorKind::Config, fault))
    }

    /// Runs a query on every subgraph, and returns each subgraph's complete result and
    /// [`ReadInfo`], which includes its block.
    ///
    /// `query` can be anything that [`Client::fetch`] accepts. The results are in the order in
    /// which the subgraphs were passed to [`new`](Self::new).
    pub async fn fetch<Q: Fetch + ?Sized>(&self, query: &Q) -> Vec<Sourced<(Q::Output, ReadInfo)>> {
        join_all(
            self.sources.iter().map(async |(name, client)| {
                Sourced::new(name, client.fetch_with_info(query).await)
            }),
        )
        .await
    }

    /// Runs a query on every subgraph, and returns one stream that yields all their rows as they
    /// arrive. Memory use does not grow with the number of rows.
    ///
    /// `query` can be a typed query of one list, or a [`Document`](crate::query::Document).
    ///
    /// Rows from different subgraphs are interleaved, but each subgraph's rows stay in order. If a
    /// subgraph fails, the stream yields its error and no more of its rows.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let chains = subgrounds::Chains::new([("one", client.clone()), ("two", client)])?;
    /// let rows: Vec<_> = chains.stream(&dex::pools().select_paths(Pool::id())).collect().await;
    /// assert_eq!(rows.iter().filter(|row| row.source == "two" && row.result.is_ok()).count(), 30);
    /// # Ok(()) });
    /// ```
    pub fn stream<Q: FetchRows + ?Sized>(
        &self,
        query: &Q,
    ) -> stream::BoxStream<'static, Sourced<Q::Row>> {
        fn tagged<T>(
            name: String,
            rows: impl Stream<Item = Result<T, Error>>,
        ) -> impl Stream<Item = Sourced<T>> {
            rows.map(move |row| Sourced::new(&name, row))
        }
        stream::select_all(
            self.sources.iter().map(|(name, client)| tagged(name.clone(), client.stream(query))),
        )
        .boxed()
    }
}
