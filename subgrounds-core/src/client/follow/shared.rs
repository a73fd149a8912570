use std::fmt;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;

use super::poller::Polled;
use super::watch::{Seen, Update, Watch};
use crate::lock::lock;
use crate::runtime::{self, Instant};
use crate::{Block, Error, ErrorKind};

/// A handle to the latest successful result of a [`Watch`], which a background task keeps up to
/// date. [`Watch::share`] creates it.
///
/// Cloning the handle is cheap, and all clones see the same result. The background task stops when
/// the last clone and the last [receiver](Self::subscribe) are dropped.
pub struct SharedWatch<T> {
    updates: watch::Receiver<Arc<Update<T>>>,
    status: Arc<Mutex<PollStatus<T>>>,
}

struct PollStatus<T> {
    /// A copy of the channel's value, so that a caller that holds a receiver's borrow does not lock
    /// the channel a second time.
    update: Arc<Update<T>>,
    /// When a poll last found the result to be current, and at which block.
    checked_at: Instant,
    block: Option<Block>,
    error: Option<Error>,
}

impl<T: Send + Sync + 'static> Watch<T> {
    /// Reads the first result, and then moves the watch to a background task that keeps the result
    /// up to date.
    ///
    /// Use this when several tasks need the latest result of one query: give each task a clone of
    /// the returned [`SharedWatch`].
    ///
    /// # Errors
    ///
    /// Fails if the first read fails. If a later poll fails, the last successful result stays
    /// available, and [`SharedWatch::error`] returns the error.
    ///
    /// # Example: act only on a recent value
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let prices = dex::tokens().select_paths((Token::symbol(), Token::price_usd()));
    /// let prices = client.watch(&prices).share().await?;
    ///
    /// // In any task that has a clone:
    /// assert!(prices.age() < Duration::from_secs(60) && prices.error().is_none());
    /// assert_eq!(prices.latest().value.len(), 40);
    /// # Ok(()) });
    /// ```
    pub async fn share(self) -> Result<SharedWatch<T>, Error> {
        self.share_keeping(()).await
    }

    /// The task holds `keep_alive` until it ends.
    pub(crate) async fn share_keeping(
        mut self,
        keep_alive: impl Send + 'static,
    ) -> Result<SharedWatch<T>, Error> {
        *lock(&self.seen) = Seen::default();
        self.poller.restart();
        let update = loop {
            if let Polled::Item(update) = self.next_poll().await? {
                break Arc::new(update);
            }
        };
        let (sender, updates) = watch::channel(update.clone());
        let status = Arc::new(Mutex::new(self.status_of(update)));
        let shared = SharedWatch { updates, status: status.clone() };
        runtime::spawn_detached(async move {
            let _keep_alive = keep_alive;
            tokio::select! {
                biased;
                () = sender.closed() => {}
                () = self.publish(&sender, &status) => {}
            }
        });
        Ok(shared)
    }

    async fn publish(
        &mut self,
        sender: &watch::Sender<Arc<Update<T>>>,
        status: &Mutex<PollStatus<T>>,
    ) {
        loop {
            match self.next_poll().await {
                Ok(Polled::Item(update)) => {
                    let update = Arc::new(update);
                    *lock(status) = self.status_of(update.clone());
                    sender.send_replace(update);
                }
                Ok(Polled::Unchanged) => {
                    let mut status = lock(status);
                    *status = self.status_of(status.update.clone());
                }
                Ok(Polled::Behind { .. }) => {}
                Err(error) => lock(status).error = Some(error),
            }
        }
    }

    async fn next_poll(&mut self) -> Result<Polled<Update<T>>, Error> {
        poll_fn(|context| self.poller.poll_once(context)).await
    }

    /// The status after a poll that found this result to be current.
    fn status_of(&self, update: Arc<Update<T>>) -> PollStatus<T> {
        let block = lock(&self.seen).block.clone();
        PollStatus { update, checked_at: Instant::now(), block, error: None }
    }
}

impl<T> SharedWatch<T> {
    /// Returns the latest successful result, with the block at which the result last changed.
    pub fn latest(&self) -> Arc<Update<T>> {
        lock(&self.status).update.clone()
    }

    /// Returns a Tokio `watch` receiver, on which you can wait for the result to change.
    ///
    /// The background task keeps polling while a receiver exists, even if every `SharedWatch` is
    /// dropped.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let query = dex::accounts().select_paths(dex::Account::id());
    /// let mut accounts = client.watch(&query).every(Duration::from_millis(10)).share().await?.subscribe();
    ///
    /// subgraph.mine([Row::new("Account", json!({ "id": "ann", "swapCount": "0" }))])?;
    /// accounts.changed().await?;
    /// assert!(accounts.borrow().value.iter().any(|id| id == "ann"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "receiver", alias = "changed")]
    pub fn subscribe(&self) -> watch::Receiver<Arc<Update<T>>> {
        let mut receiver = self.updates.clone();
        receiver.mark_unchanged();
        receiver
    }

    /// Returns the time since a poll last found the [`latest`](Self::latest) result to be up to
    /// date with the server.
    ///
    /// This does not detect a server that has stopped indexing, because such a server still answers
    /// polls. To detect one, check the age of the [`block`](Self::block), or set
    /// [`max_age`](crate::ClientBuilder::max_age), which makes those polls fail.
    pub fn age(&self) -> Duration {
        lock(&self.status).checked_at.elapsed()
    }

    /// Returns the newest block at which the result is known to be up to date. The
    /// [age](Block::age) of this block shows how far the result lags behind the chain.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let prices = client.watch(&dex::tokens().select_paths(Token::price_usd())).share().await?;
    /// let lag = prices.block().and_then(|block| block.age());
    /// // The example's chain stopped in 2023.
    /// assert!(lag.is_none_or(|lag| lag > Duration::from_secs(120)));
    /// # Ok(()) });
    /// ```
    pub fn block(&self) -> Option<Block> {
        lock(&self.status).block.clone()
    }

    /// Returns the error of the most recent poll, or `None` if that poll succeeded.
    ///
    /// This also returns an error if the background task has stopped, because it panicked or its
    /// runtime shut down.
    pub fn error(&self) -> Option<Error> {
        if self.updates.has_changed().is_err() {
            let message = "the watch has stopped, after a panic or because its runtime shut down";
            return Some(Error::new(ErrorKind::Config, message));
        }
        lock(&self.status).error.clone()
    }
}

impl<T> Clone for SharedWatch<T> {
    fn clone(&self) -> Self {
        Self { updates: self.updates.clone(), status: self.status.clone() }
    }
}

impl<T> fmt::Debug for SharedWatch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut watch = f.debug_struct("SharedWatch");
        watch.field("block", &self.latest().block).field("age", &self.age()).finish_non_exhaustive()
    }
}
