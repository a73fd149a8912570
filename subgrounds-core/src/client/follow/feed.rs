//! One poll of a feed: it replicates the lists into a [`FeedStore`], and returns what has changed.
//!
//! Nothing here is generic, so that it is not compiled again for each query in a user's crate.

use std::sync::Mutex;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tracing::Instrument;

use super::feed_store::{FeedList, FeedStore, ListChanges};
use super::poller::Polled;
use super::state::ChangesState;
use crate::client::read::{Sender, resolve_at_head};
use crate::client::replicator::Replicator;
use crate::lock::lock;
use crate::query::Document;
use crate::replication::{Ending, PollHistory, ReplicaKind, ReplicaLists, TrackedList};
use crate::{Block, Client, Error, ReadInfo};

pub(super) struct Feed {
    client: Client,
    /// Each document has one root list.
    documents: Vec<Document>,
    /// The state after the last batch.
    state: Mutex<ChangesState>,
    history: Mutex<PollHistory>,
}

/// What a poll found, before its rows are decoded.
#[derive(Debug)]
pub(super) struct RawBatch {
    pub(super) block: Block,
    pub(super) info: ReadInfo,
    /// In the order of the documents.
    pub(super) lists: std::vec::IntoIter<ListChanges>,
}

impl Feed {
    pub(super) fn new(
        client: &Client,
        documents: Vec<Document>,
        from: Option<&ChangesState>,
    ) -> Self {
        let state = from.cloned().unwrap_or_else(|| ChangesState::start_of(&documents));
        let names: Vec<String> = documents.iter().map(Document::label).collect();
        let client = client.named_by_default(|| names.join(","));
        Self { client, documents, state: state.into(), history: Mutex::default() }
    }

    pub(super) fn state(&self) -> ChangesState {
        lock(&self.state).clone()
    }

    /// Stores the state after a batch. Call this only once the batch is certain to be yielded.
    pub(super) fn commit(&self, state: ChangesState) {
        *lock(&self.state) = state;
    }

    pub(super) fn poll(&self) -> BoxFuture<'_, Result<Polled<(RawBatch, ChangesState)>, Error>> {
        self.replicate().instrument(self.client.poll_span()).boxed()
    }

    async fn replicate(&self) -> Result<Polled<(RawBatch, ChangesState)>, Error> {
        self.documents.iter().try_for_each(Document::check)?;
        let last = self.state();
        last.check_against(&self.documents)?;
        let lists = self.resolve().await?;
        let (state, digests) = last.split();
        let mut history = lock(&self.history).clone();
        if last.block().is_some() {
            history.set_row_counts(digests.iter().map(|it| it.len() as u64));
        }
        let mut store = FeedStore(digests.into_iter().map(FeedList::new).collect());
        let mut replicator = Replicator::new(
            &self.client,
            ReplicaKind::Feed,
            lists.clone(),
            state,
            history,
            &mut store,
        )?;
        let outcome = replicator.run().await;
        *lock(&self.history) = replicator.into_history();
        let replicated = outcome?;
        match replicated.ending {
            Ending::Updated | Ending::HeldBack => {}
            Ending::Unchanged | Ending::Abandoned => return Ok(Polled::Unchanged),
            Ending::Behind { head, last } => return Ok(Polled::Behind { head, last }),
        }
        let finished = store.0.into_iter().zip(lists.lists).map(|(rows, list)| rows.finish(list));
        let (digests, changes): (Vec<_>, Vec<_>) = finished.collect::<Result<_, _>>()?;
        let batch =
            RawBatch { block: replicated.block, info: replicated.info, lists: changes.into_iter() };
        Ok(Polled::Item((batch, last.next(replicated.state, digests))))
    }

    async fn resolve(&self) -> Result<ReplicaLists, Error> {
        let url = self
            .documents
            .first()
            .ok_or_else(|| Error::invalid("a feed needs at least one list"))?
            .url();
        if self.documents.iter().any(|it| it.url() != url) {
            return Err(Error::invalid(
                "the lists of one feed must all come from the same subgraph",
            )
            .with_advice("Use a separate feed for each subgraph"));
        }
        let (schema, resolved) =
            resolve_at_head(&Sender::new(&self.client, url)?, &self.documents).await?;
        let mut lists = Vec::new();
        for document in resolved {
            let [root] = document.query().selections() else {
                return Err(Error::invalid("each query of a feed must have exactly one root list")
                    .with_advice(
                        "To follow several lists, pass a tuple or a `Vec` with a query for each",
                    ));
            };
            let mut list = TrackedList::new(&schema, root)?;
            // A client with a fixed block never sees changes, so there is no need to track
            // dependencies.
            list.dependencies.take_if(|_| self.client.block_setting.is_fixed());
            lists.push(list);
        }
        Ok(ReplicaLists::of_query(schema, url, lists))
    }
}
