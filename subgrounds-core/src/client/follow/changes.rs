use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::{FutureExt, Stream};

use super::feed::Feed;
use super::lists::FetchLists;
use super::poller::{Polled, Poller};
use super::state::ChangesState;
use crate::{ChangeBatch, Client, Error};

/// A stream of the changes to a list, with one batch for each new head. These docs call it a
/// *feed*. [`Client::changes`] creates it.
///
/// `T` is the type of a row. A feed of several lists yields a tuple or a `Vec` of batches.
///
/// The stream never ends. It polls the server only while you await it, so a slow consumer gets
/// larger batches instead of a backlog. Dropping the stream cancels its requests. Calling `next` is
/// cancel safe: dropping its future loses no change.
#[must_use = "a stream does nothing until it is polled"]
pub struct Changes<T, Batch = ChangeBatch<T>> {
    poller: Poller<Batch>,
    feed: Arc<Feed>,
    rows: PhantomData<fn() -> T>,
}

impl Client {
    /// Returns a stream (a *feed*) that yields every row of a list, and then the changes to the
    /// list at each new head.
    ///
    /// `query` can be a typed query of one list, or a [`Document`](crate::query::Document) with one
    /// root list. To follow several lists at the same blocks, pass a tuple or a `Vec` of such
    /// queries, as [`FetchLists`] shows.
    ///
    /// Use this to keep a copy of a long list up to date. For a small result or a single entity,
    /// [`watch`](Self::watch) is simpler.
    ///
    /// **Applying the batches in order produces exactly the rows that `fetch` would return at each
    /// batch's block.** This covers updates, deletions, rows that start or stop matching the
    /// filter, and reorgs. If nothing changed at a new head, the batch is empty. The exception is a
    /// batch whose `info` is not [confirmed](crate::ReadInfo::is_confirmed): it may mix rows from
    /// two forks, and the next confirmed batch corrects them.
    ///
    /// The feed polls every 2 seconds, or as often as you set with [`Changes::every`]. It keeps
    /// only the id and a hash of each row, and a poll normally requests only the rows that were
    /// written recently. A poll reads the entire list again, and compares the hashes, if the list
    /// has a `first` or a `skip`, if it is a full-text search, or if another entity that its rows
    /// include has changed.
    ///
    /// # Errors
    ///
    /// If a poll still fails after the client's retries, the stream yields the error and continues.
    /// No changes are lost, because the next batch includes them.
    ///
    /// Stop reading the stream when [`Error::is_permanent`] is true. If you keep reading, the wait
    /// before the next poll doubles after each such error, up to 10 minutes.
    ///
    /// # Example: keep a map current
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// use std::collections::HashMap;
    ///
    /// let query = dex::accounts().select_paths(dex::Account::swap_count());
    /// let mut changes = client.changes(&query).every(Duration::from_millis(10)).take(2);
    /// let mut swap_counts = HashMap::new();
    /// while let Some(batch) = changes.try_next().await? {
    ///     batch.removals.iter().for_each(|id| drop(swap_counts.remove(id)));
    ///     swap_counts.extend(batch.upserts);
    /// #   subgraph.mine([Row::new("Account", json!({ "id": "ann", "swapCount": "7" }))])?;
    /// }
    /// assert_eq!(swap_counts["ann"], BigInt::from(7));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "subscribe", alias = "poll", alias = "follow", alias = "change_feed")]
    pub fn changes<Q: FetchLists + ?Sized>(&self, query: &Q) -> Changes<Q::Row, Q::Batch> {
        Changes::new(self, query, None)
    }

    /// Resumes a feed of [`changes`](Self::changes) from a saved state, without reading every row
    /// again.
    ///
    /// `query` must be the query of the original feed, and `from` comes from [`Changes::state`].
    ///
    /// Save the state in the same transaction in which you apply the batch before it. For a long
    /// list, use [`ChangesState::entries_since`] to save only the part of the state that has
    /// changed.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let query = dex::accounts().select_paths(dex::Account::swap_count());
    /// let mut changes = client.changes(&query);
    /// changes.try_next().await?;
    /// let saved = changes.state().to_string();
    ///
    /// subgraph.mine([Row::new("Account", json!({ "id": "ann", "swapCount": "7" }))])?;
    /// let batch = client.resume_changes(&query, &saved.parse()?).try_next().await?;
    /// assert_eq!(batch.map(|it| it.upserts), Some(vec![("ann".to_owned(), 7.into())]));
    /// # Ok(()) });
    /// ```
    pub fn resume_changes<Q: FetchLists + ?Sized>(
        &self,
        query: &Q,
        from: &ChangesState,
    ) -> Changes<Q::Row, Q::Batch> {
        Changes::new(self, query, Some(from))
    }
}

impl<T, Batch: Send + 'static> Changes<T, Batch> {
    fn new<Q: FetchLists<Batch = Batch> + ?Sized>(
        client: &Client,
        query: &Q,
        from: Option<&ChangesState>,
    ) -> Self {
        let (documents, reader) = query.prepare_lists();
        let (feed, reader) = (Arc::new(Feed::new(client, documents, from)), Arc::new(reader));
        let polled = feed.clone();
        let poller = Poller::new(move || {
            let (feed, reader) = (polled.clone(), reader.clone());
            let poll = async move {
                Ok(match feed.poll().await? {
                    Polled::Item((mut batch, state)) => {
                        let batch = (reader.0)(&mut batch)?;
                        feed.commit(state);
                        Polled::Item(batch)
                    }
                    Polled::Unchanged => Polled::Unchanged,
                    Polled::Behind { head, last } => Polled::Behind { head, last },
                })
            };
            poll.boxed()
        });
        Self { poller, feed, rows: PhantomData }
    }

    /// Sets the poll interval, measured from the start of one poll to the start of the next. The
    /// default is 2 seconds.
    #[doc(alias = "poll_interval")]
    pub fn every(mut self, interval: Duration) -> Self {
        self.poller.set_interval(interval);
        self
    }

    /// Returns the feed's state after the last batch that it yielded. Pass the state to
    /// [`Client::resume_changes`] to continue from there.
    pub fn state(&self) -> ChangesState {
        self.feed.state()
    }
}

impl<T, Batch: 'static> Stream for Changes<T, Batch> {
    type Item = Result<Batch, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poller.poll_item(context)
    }
}

impl<T, Batch> fmt::Debug for Changes<T, Batch> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Changes").field(&self.feed.state()).finish()
    }
}
