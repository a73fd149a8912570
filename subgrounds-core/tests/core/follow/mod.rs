//! `watch` and `changes`. Any time here is on a paused clock.

mod changes;
mod failures;
mod random_histories;
mod requests;
mod saving;
mod serialized;
mod several_lists;
mod watch;

use std::collections::BTreeMap;

use subgrounds::prelude::*;
use subgrounds::{ChangeBatch, Changes, ChangesState};
use subgrounds_testkit::Subgraph;

use crate::harness::*;

type Feed = Changes<subgrounds::Row>;
type Batch = ChangeBatch<subgrounds::Row>;

async fn next(feed: &mut Feed) -> Batch {
    feed.next().await.unwrap().unwrap()
}

/// The feed after its first batch, and that batch.
async fn started(subgraph: &Subgraph, query: &str) -> (Feed, Batch) {
    let mut feed = client(subgraph).changes(&parse(subgraph, query));
    let first = next(&mut feed).await;
    (feed, first)
}

fn sizes(batch: &Batch) -> (usize, usize) {
    (batch.upserts.len(), batch.removals.len())
}

fn save_entries(
    table: &mut BTreeMap<String, String>,
    state: &ChangesState,
    saved: Option<&ChangesState>,
) {
    for (key, value) in state.entries_since(saved) {
        match value {
            Some(value) => table.insert(key, value),
            None => table.remove(&key),
        };
    }
}
