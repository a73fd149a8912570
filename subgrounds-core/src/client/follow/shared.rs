use std::fmt;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::Instant;

use super::poller::Polled;
use super::watch::{Seen, Update, Watch};
use crate::Error;
use crate::lock::lock;

/// The last good result of a [`Watch`], which a task keeps current. See [`Watch::share`].
///
/// Clones are cheap, and see the same result. The task stops when the last is dropped.
pub struct SharedWatch<T> {
    latest: Arc<Mutex<Latest<T>>>,
    /// The task, and whatever it runs on.
    keep_alive: Arc<dyn Send + Sync>,
}

struct Latest<T> {
    update: Arc<Update<T>>,
    checked_at: Instant,
    error: Option<Error>,
}

impl<T: Send + Sync + 'static> Watch<T> {
    /// Reads the result, and then keeps it current in the background, for any number of tasks.
    ///
    /// # Errors
    ///
    /// It fails if the first read does. Later errors leave the last good result in place.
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
    pub async fn share(mut self) -> Result<SharedWatch<T>, Error> {
        *lock(&self.seen) = Seen::default();
        self.poller.restart();
        let update = loop {
            if let Polled::Item(update) = poll_fn(|it| self.poller.poll_once(it)).await? {
                break Arc::new(update);
            }
        };
        let latest =
            Arc::new(Mutex::new(Latest { update, checked_at: Instant::now(), error: None }));
        let (written, mut task) = (latest.clone(), JoinSet::<()>::new());
        task.spawn(async move {
            loop {
                let outcome = poll_fn(|context| self.poller.poll_once(context)).await;
                lock(&written).take(outcome);
            }
        });
        Ok(SharedWatch { latest, keep_alive: Arc::new(task) })
    }
}

impl<T> Latest<T> {
    fn take(&mut self, outcome: Result<Polled<Update<T>>, Error>) {
        match outcome {
            Ok(Polled::Item(update)) => self.update = Arc::new(update),
            Ok(Polled::Unchanged) => {}
            Ok(Polled::Behind { .. }) => return,
            Err(error) => return self.error = Some(error),
        }
        (self.checked_at, self.error) = (Instant::now(), None);
    }
}

impl<T> SharedWatch<T> {
    /// The last good result, with the block at which it last changed.
    pub fn latest(&self) -> Arc<Update<T>> {
        lock(&self.latest).update.clone()
    }

    /// The time since a poll last found that result to be current.
    ///
    /// A server that has stopped indexing still answers. With
    /// [`max_age`](crate::ClientBuilder::max_age) its polls fail, and so this grows.
    pub fn age(&self) -> Duration {
        lock(&self.latest).checked_at.elapsed()
    }

    /// Why the latest poll failed, if it did.
    pub fn error(&self) -> Option<Error> {
        lock(&self.latest).error.clone()
    }

    #[cfg(feature = "blocking")]
    pub(crate) fn keeping(self, runtime: impl Send + Sync + 'static) -> Self {
        Self { keep_alive: Arc::new((self.keep_alive, runtime)), ..self }
    }
}

impl<T> Clone for SharedWatch<T> {
    fn clone(&self) -> Self {
        Self { latest: self.latest.clone(), keep_alive: self.keep_alive.clone() }
    }
}

impl<T> fmt::Debug for SharedWatch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut watch = f.debug_struct("SharedWatch");
        watch.field("block", &self.latest().block).field("age", &self.age()).finish_non_exhaustive()
    }
}
