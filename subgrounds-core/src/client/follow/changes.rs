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

/// The changes of a list, a batch for each new head. See [`Client::changes`].
///
/// `T` is the type of a row. A feed of several lists yields a tuple or a `Vec` of batches.
///
/// It never ends. It polls only while it is awaited, so a slow consumer gets larger batches and no
/// backlog. Dropping it stops its requests, and cancelling a call of `next` loses nothing.
#[must_use = "a stream does nothing until it is polled"]
pub struct Changes<T, Batch = ChangeBatch<T>> {
    poller: Poller<Batch>,
    feed: Arc<Feed>,
    rows: PhantomData<fn() -> T>,
}

impl Client {
    /// Follows a list: gives every row at once, and then what has changed.
    ///
    /// To follow several lists at the same blocks, pass a tuple or a `Vec` of them, as
    /// [`FetchLists`] shows.
    ///
    /// **Applying the batches in order gives exactly the rows that `fetch` would give at each
    /// batch's block.** That covers updates, deletions, rows that enter or leave the filter, and
    /// reorgs. A new head with no change gives an empty batch.
    ///
    /// The feed keeps the id and a digest of each row. A poll asks only for what was written,
    /// unless the list has a limit or a search, or an entity that its rows show has changed; then
    /// it reads the list again, and compares.
    ///
    /// # Errors
    ///
    /// A poll that fails, after the client's retries, is an item. It changes nothing, and the next
    /// batch makes up for it. Stop reading the stream when [`Error::is_permanent`] is true. If you
    /// do not, the wait for the next poll doubles each time, up to 10 minutes.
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
    pub fn changes<Q: FetchLists + ?Sized>(&self, query: &Q) -> Changes<Q::Row, Q::Batch> {
        Changes::new(self, query, None)
    }

    /// Goes on with the feed of the same query from its state, without reading every row again.
    ///
    /// Save the state in the same transaction as the batch that led to it. For a long list, save
    /// only [`ChangesState::entries_since`] the last batch.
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

    /// The time from the start of one poll to that of the next. The default is 2 seconds.
    pub fn every(mut self, interval: Duration) -> Self {
        self.poller.set_interval(interval);
        self
    }

    /// The state after the last batch that was yielded, for [`Client::resume_changes`].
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
