//! The streams that follow the chain, as iterators.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;

use super::{Background, Client};
use crate::runtime;
use crate::{
    ChangeBatch, Changes, ChangesState, Error, Fetch, FetchLists, SharedWatch, Update, Watch,
};

impl Client {
    /// Returns an iterator that yields a query's current result, and then a new result whenever it
    /// changes.
    ///
    /// `query` can be anything that [`fetch`](Self::fetch) accepts, as long as it can be cloned.
    /// See [`crate::Client::watch`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// let symbols = dex::tokens().select_paths(Token::symbol());
    /// for update in client.watch(&symbols).take(1) {
    ///     assert_eq!(update?.value.len(), 40);
    /// }
    ///
    /// let shared = client.watch(&symbols).every(Duration::from_secs(12)).share()?;
    /// assert_eq!(shared.latest().value.len(), 40);
    /// # Ok(()) });
    /// ```
    pub fn watch<Q: Fetch + Clone + Send + 'static>(&self, query: &Q) -> WatchIter<Q::Output> {
        WatchIter { stream: self.inner.watch(query), background: self.background.clone() }
    }

    /// Works like [`watch`](Self::watch), but calls `build` to create the query for each poll. See
    /// [`crate::Client::watch_with`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// let mut recent = client.watch_with(|| {
    ///     let hour_ago = std::time::SystemTime::now() - Duration::from_secs(3600);
    ///     dex::swaps().filter(Swap::timestamp().gt(hour_ago)).select_paths(Swap::id())
    /// });
    /// assert_eq!(recent.next().transpose()?.map(|update| update.value.len()), Some(0));
    /// # Ok(()) });
    /// ```
    pub fn watch_with<Q: Fetch + Send + 'static>(
        &self,
        build: impl FnMut() -> Q + Send + 'static,
    ) -> WatchIter<Q::Output> {
        WatchIter { stream: self.inner.watch_with(build), background: self.background.clone() }
    }

    /// Returns an iterator that yields every row of a list, and then the changes to the list at
    /// each new head.
    ///
    /// `query` can be a typed query or a document of one list, or a tuple or `Vec` of such queries.
    /// See [`crate::Client::changes`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, subgraph, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// let query = dex::swaps().select_paths(Swap::amount_usd());
    /// let mut changes = client.changes(&query).every(Duration::from_secs(12));
    /// assert_eq!(changes.next().transpose()?.map(|it| it.upserts.len()), Some(300));
    ///
    /// subgraph.advance(1);
    /// let mut resumed = client.resume_changes(&query, &changes.state());
    /// assert_eq!(resumed.next().transpose()?.map(|it| it.upserts.len()), Some(0));
    /// # Ok(()) });
    /// ```
    pub fn changes<Q: FetchLists + ?Sized>(&self, query: &Q) -> ChangesIter<Q::Row, Q::Batch> {
        ChangesIter { stream: self.inner.changes(query), background: self.background.clone() }
    }

    /// Resumes a feed from a saved state. `query` must be the query of the original feed.
    ///
    /// See [`crate::Client::resume_changes`] for details, and [`changes`](Self::changes) for an
    /// example.
    pub fn resume_changes<Q: FetchLists + ?Sized>(
        &self,
        query: &Q,
        from: &ChangesState,
    ) -> ChangesIter<Q::Row, Q::Batch> {
        ChangesIter {
            stream: self.inner.resume_changes(query, from),
            background: self.background.clone(),
        }
    }
}

/// The blocking version of [`Watch`]: an iterator that never ends. See [`Client::watch`] for an
/// example.
#[derive(Debug)]
#[must_use = "an iterator does nothing until it is used"]
pub struct WatchIter<T> {
    stream: Watch<T>,
    background: Arc<Background>,
}

impl<T: 'static> WatchIter<T> {
    /// Sets the poll interval. See [`Watch::every`].
    pub fn every(self, interval: Duration) -> Self {
        Self { stream: self.stream.every(interval), ..self }
    }

    /// Waits for the next item, and returns `None` if none arrives within `timeout`.
    ///
    /// Nothing is lost on a timeout, because the next call continues any poll that is in progress.
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// let mut symbols = client.watch(&dex::tokens().select_paths(Token::symbol()));
    /// assert!(symbols.next_timeout(Duration::from_secs(60)).is_some());
    /// assert!(symbols.next_timeout(Duration::from_millis(10)).is_none());
    /// # Ok(()) });
    /// ```
    pub fn next_timeout(&mut self, timeout: Duration) -> Option<Result<Update<T>, Error>> {
        self.background.wait(runtime::timeout(timeout, self.stream.next())).ok()?
    }

    /// Reads the first result, and then keeps it up to date in the background. See
    /// [`Watch::share`].
    pub fn share(self) -> Result<SharedWatch<T>, Error>
    where
        T: Send + Sync,
    {
        self.background.wait(self.stream.share_keeping(self.background.clone()))
    }
}

impl<T: 'static> Iterator for WatchIter<T> {
    type Item = Result<Update<T>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.background.wait(self.stream.next())
    }
}

/// The blocking version of [`Changes`]: an iterator that never ends. See [`Client::changes`] for an
/// example.
#[derive(Debug)]
#[must_use = "an iterator does nothing until it is used"]
pub struct ChangesIter<T, Batch = ChangeBatch<T>> {
    stream: Changes<T, Batch>,
    background: Arc<Background>,
}

impl<T, Batch: Send + 'static> ChangesIter<T, Batch> {
    /// Sets the poll interval. See [`Changes::every`].
    pub fn every(self, interval: Duration) -> Self {
        Self { stream: self.stream.every(interval), ..self }
    }

    /// Waits for the next item, and returns `None` if none arrives within `timeout`.
    ///
    /// Nothing is lost on a timeout, because the next call continues any poll that is in progress.
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// let mut changes = client.changes(&dex::tokens().select_paths(Token::symbol()));
    /// assert!(changes.next_timeout(Duration::from_secs(60)).is_some());
    /// assert!(changes.next_timeout(Duration::from_millis(10)).is_none());
    /// # Ok(()) });
    /// ```
    pub fn next_timeout(&mut self, timeout: Duration) -> Option<Result<Batch, Error>> {
        self.background.wait(runtime::timeout(timeout, self.stream.next())).ok()?
    }

    /// Returns the feed's state after the last batch that it yielded. See [`Changes::state`].
    pub fn state(&self) -> ChangesState {
        self.stream.state()
    }
}

impl<T, Batch: 'static> Iterator for ChangesIter<T, Batch> {
    type Item = Result<Batch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.background.wait(self.stream.next())
    }
}
