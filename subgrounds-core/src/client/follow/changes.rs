use std::fmt;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::{FutureExt, Stream};

use super::changes_poll::{self, Outcome};
use super::poller::{Polled, Poller};
use super::state::ChangesState;
use crate::answer::RowReader;
use crate::lock::lock;
use crate::query::Document;
use crate::{Block, Client, Error, FetchRows, ReadInfo};

/// What differs in a list between the last batch's block and this one's. [`Client::changes`] has
/// an example.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChangeBatch<T> {
    /// The block that the list is at once the batch is applied.
    pub block: Block,
    /// The rows that are new or different, each with its id as the server writes it. Those of the
    /// first batch are in the query's order.
    pub upserts: Vec<(String, T)>,
    /// The ids of the rows that are gone, or no longer pass the filter.
    pub removals: Vec<String>,
    /// Who answered, what the poll cost, and whether its block is confirmed.
    pub info: ReadInfo,
}

/// The changes of a list, a batch for each new head. See [`Client::changes`].
///
/// It never ends. It polls only while it is awaited, so a slow consumer gets larger batches and no
/// backlog. Dropping it stops its requests, and cancelling a call of `next` loses nothing.
#[must_use = "a stream does nothing until it is polled"]
pub struct Changes<T> {
    poller: Poller<ChangeBatch<T>>,
    feed: Arc<Feed<T>>,
}

struct Feed<T> {
    client: Client,
    document: Document,
    decode: RowReader<T>,
    /// That of the last batch.
    state: Mutex<ChangesState>,
    /// Whether the last batch went unconfirmed, as on a chain that is too fast for a second try to help.
    was_unconfirmed: AtomicBool,
}

impl Client {
    /// Follows a query of one root list: gives every row at once, and then what has changed.
    ///
    /// **Applying the batches in order gives exactly the rows that `fetch` would give at each
    /// batch's block.** That covers updates, deletions, rows that enter or leave the filter, and
    /// reorganisations. A new head with no change gives an empty batch.
    ///
    /// The feed keeps the id and a digest of each row. A poll asks only for what was written,
    /// unless the list has a limit or a search, or an entity that its rows show has changed; then
    /// it reads the list again, and compares.
    ///
    /// # Errors
    ///
    /// A poll that fails, after the client's retries, is an item. It changes nothing, and the next
    /// batch makes up for it.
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
    pub fn changes<Q: FetchRows + ?Sized>(&self, query: &Q) -> Changes<Q::Row> {
        Changes::new(self, query, None)
    }

    /// Goes on with the feed of the same query from its state, without reading every row again.
    ///
    /// Save the state in the same transaction as the batch that led to it.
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
    pub fn resume_changes<Q: FetchRows + ?Sized>(
        &self,
        query: &Q,
        from: &ChangesState,
    ) -> Changes<Q::Row> {
        Changes::new(self, query, Some(from))
    }
}

impl<T: Send + 'static> Changes<T> {
    fn new<Q: FetchRows<Row = T> + ?Sized>(
        client: &Client,
        query: &Q,
        from: Option<&ChangesState>,
    ) -> Self {
        let (document, decode) = query.prepare_rows();
        let state = from.cloned().unwrap_or_else(|| ChangesState::start_of(&document));
        let feed = Arc::new(Feed {
            client: client.clone(),
            document,
            decode,
            state: state.into(),
            was_unconfirmed: false.into(),
        });
        let polled = feed.clone();
        Self { poller: Poller::new(move || polled.clone().poll().boxed()), feed }
    }

    /// The time from the start of one poll to that of the next. The default is 2 seconds.
    pub fn every(mut self, interval: Duration) -> Self {
        self.poller.set_interval(interval);
        self
    }

    /// The state after the last batch that was yielded, for [`Client::resume_changes`].
    pub fn state(&self) -> ChangesState {
        lock(&self.feed.state).clone()
    }
}

impl<T> Feed<T> {
    async fn poll(self: Arc<Self>) -> Result<Polled<ChangeBatch<T>>, Error> {
        self.document.check()?;
        let state = lock(&self.state).clone();
        state.check_against(&self.document)?;
        let mut restarts = self.client.shared.options.restarts;
        let mut may_repeat = !self.was_unconfirmed.load(Relaxed);
        let polled = loop {
            match changes_poll::poll(&self.client, &self.document, &state.0).await {
                Err(error) if error.is_block_lost() && restarts > 0 => restarts -= 1,
                // Its rows may be of two chains.
                Ok(Polled::Item(it)) if may_repeat && !it.info.is_confirmed() => may_repeat = false,
                outcome => break outcome?,
            }
        };
        // While this copy lives, a write to the digests would have to copy them all.
        drop(state);
        Ok(match polled {
            Polled::Item(outcome) => Polled::Item(self.commit(outcome)?),
            Polled::Unchanged => Polled::Unchanged,
            Polled::Behind { head, last } => Polled::Behind { head, last },
        })
    }

    fn commit(&self, outcome: Outcome) -> Result<ChangeBatch<T>, Error> {
        let Outcome { block, info, key, delta, position, stillness } = outcome;
        let (key, numbered) = (key.into(), delta.upserts.into_iter().zip(0..));
        let upserts = numbered
            .map(|((id, row), index)| Ok((id.to_string(), (self.decode.0)(&key, &row, index)?)));
        let (upserts, mut removals) = (upserts.collect::<Result<_, Error>>()?, Vec::new());
        let state = &mut lock(&self.state).0;
        (state.position, state.stillness) = (position, stillness);
        for (id, digest) in delta.written {
            let rows = Arc::make_mut(&mut state.rows);
            match digest {
                Some(digest) => drop(rows.insert(id, digest)),
                None => removals.extend(rows.remove(&id).map(|_| id.to_string())),
            }
        }
        self.was_unconfirmed.store(!info.is_confirmed(), Relaxed);
        Ok(ChangeBatch { block, upserts, removals, info })
    }
}

impl<T: 'static> Stream for Changes<T> {
    type Item = Result<ChangeBatch<T>, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poller.poll_item(context)
    }
}

impl<T> fmt::Debug for Changes<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Changes").field(&*lock(&self.feed.state)).finish()
    }
}
