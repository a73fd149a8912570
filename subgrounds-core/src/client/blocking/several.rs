//! Runs one query at many blocks, or on many subgraphs.

use std::sync::Arc;

use futures_util::StreamExt;

use super::{Background, Client};
use crate::scalar::{Timestamp, ToScalar};
use crate::{Block, Error, Fetch, FetchRows, History, ReadInfo, Sourced};

impl Client {
    /// Runs a query at each of the given block numbers, and returns an iterator over each block
    /// with its result.
    ///
    /// `query` can be anything that [`fetch`](Self::fetch) accepts, as long as it can be cloned.
    /// See [`crate::Client::history`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// let mut history = client.history(&dex::pools().select_paths(Pool::id()), [1000]);
    /// assert_eq!(history.next().transpose()?.map(|(_, pools)| pools.len()), Some(30));
    /// assert_eq!(history.info().rows(), 30);
    /// # Ok(()) });
    /// ```
    pub fn history<Q>(
        &self,
        query: &Q,
        blocks: impl IntoIterator<Item = u64, IntoIter: Send + 'static>,
    ) -> HistoryIter<Q::Output>
    where
        Q: Fetch + Clone + Send + 'static,
    {
        HistoryIter {
            stream: self.inner.history(query, blocks),
            background: self.background.clone(),
        }
    }

    /// Runs a query at each of the given times, and returns an iterator over
    /// `(block, (time, result))`.
    ///
    /// `query` can be anything that [`history`](Self::history) accepts, and each time can be
    /// anything that [`at_time`](Self::at_time) accepts. See [`crate::Client::history_by_time`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, rpc_url, .. }| {
    /// let client = subgrounds::blocking::Client::builder(url).rpc(rpc_url).build()?;
    /// let mut history = client.history_by_time(&dex::pools().select_paths(Pool::id()), ["2023-11-15"]);
    /// assert_eq!(history.next().transpose()?.map(|(block, _)| block.number()), Some(533));
    /// # Ok(()) });
    /// ```
    pub fn history_by_time<Q>(
        &self,
        query: &Q,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
    ) -> HistoryIter<(Timestamp, Q::Output)>
    where
        Q: Fetch + Clone + Send + 'static,
    {
        HistoryIter {
            stream: self.inner.history_by_time(query, times),
            background: self.background.clone(),
        }
    }
}

/// The blocking version of [`History`]: an iterator over one query's results at a series of blocks.
/// See [`Client::history`] for an example.
#[derive(Debug)]
#[must_use = "an iterator does nothing until it is used"]
pub struct HistoryIter<T> {
    stream: History<T>,
    background: Arc<Background>,
}

impl<T> HistoryIter<T> {
    /// Returns the totals of rows and requests so far. See [`History::info`].
    pub fn info(&self) -> ReadInfo {
        self.stream.info()
    }
}

impl<T> Iterator for HistoryIter<T> {
    type Item = Result<(Block, T), Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.background.wait(self.stream.next())
    }
}

/// The blocking version of [`crate::Chains`]: a set of named subgraphs that accept the same
/// queries.
///
/// ```
/// # use doc_setup::*; run_blocking(|Example { url, .. }| {
/// use subgrounds::blocking::{Chains, Client};
///
/// let chains = Chains::new([("one", Client::new(&url)?), ("two", Client::new(&url)?)])?;
/// let query = dex::pools().select_paths(Pool::id());
/// assert!(chains.fetch(&query).iter().all(|it| it.result.is_ok()));
/// assert_eq!(chains.stream(&query).count(), chains.table(&query)?.rows().len());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct Chains {
    pub(crate) inner: crate::Chains,
    pub(crate) background: Arc<Background>,
}

impl Chains {
    /// Creates a set of subgraphs from pairs of a name and a client. See [`crate::Chains::new`].
    pub fn new(
        sources: impl IntoIterator<Item = (impl Into<String>, Client)>,
    ) -> Result<Self, Error> {
        let inner = crate::Chains::new(sources.into_iter().map(|(name, it)| (name, it.inner)))?;
        Ok(Self { inner, background: Arc::new(Background::start()?) })
    }

    /// Runs a query on every subgraph, and returns each subgraph's complete result.
    ///
    /// `query` can be anything that [`Client::fetch`] accepts. See [`crate::Chains::fetch`].
    pub fn fetch<Q: Fetch + ?Sized>(&self, query: &Q) -> Vec<Sourced<(Q::Output, ReadInfo)>> {
        self.background.wait(self.inner.fetch(query))
    }

    /// Runs a query on every subgraph, and returns one iterator over all their rows.
    ///
    /// `query` can be anything that [`Client::stream`] accepts. See [`crate::Chains::stream`].
    pub fn stream<Q: FetchRows + ?Sized>(
        &self,
        query: &Q,
    ) -> impl Iterator<Item = Sourced<Q::Row>> + use<Q> {
        let (mut rows, background) = (self.inner.stream(query), self.background.clone());
        std::iter::from_fn(move || background.wait(rows.next()))
    }
}
