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

    /// See [`crate::Client::watch_with`].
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

    /// See [`crate::Client::resume_changes`]. [`changes`](Self::changes) has an example.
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

/// A [`Watch`] as an iterator, which never ends. [`Client::watch`] has an example.
#[derive(Debug)]
#[must_use = "an iterator does nothing until it is used"]
pub struct WatchIter<T> {
    stream: Watch<T>,
    background: Arc<Background>,
}

impl<T: 'static> WatchIter<T> {
    /// See [`Watch::every`].
    pub fn every(self, interval: Duration) -> Self {
        Self { stream: self.stream.every(interval), ..self }
    }

    /// The next item, or `None` if none comes within `timeout`. The next call goes on with any poll
    /// that is under way, so nothing is lost.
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

    /// See [`Watch::share`].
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

/// [`Changes`] as an iterator, which never ends. [`Client::changes`] has an example.
#[derive(Debug)]
#[must_use = "an iterator does nothing until it is used"]
pub struct ChangesIter<T, Batch = ChangeBatch<T>> {
    stream: Changes<T, Batch>,
    background: Arc<Background>,
}

impl<T, Batch: Send + 'static> ChangesIter<T, Batch> {
    /// See [`Changes::every`].
    pub fn every(self, interval: Duration) -> Self {
        Self { stream: self.stream.every(interval), ..self }
    }

    /// The next item, or `None` if none comes within `timeout`. The next call goes on with any poll
    /// that is under way, so nothing is lost.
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

    /// See [`Changes::state`].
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
