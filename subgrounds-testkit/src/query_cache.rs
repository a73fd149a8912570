//! Simulates graph-node's query cache, which is not cleared by a reorg.
//!
//! A cached reply differs from a fresh reply only after a reorg. So this cache does not store
//! replies. It records which fork first answered each query, and the query is run again on that
//! fork's rows.

use std::collections::HashMap;
use std::sync::Arc;

use crate::store::Store;

/// The cache is cleared at this size, so that a long-running server does not keep growing.
const MAX_ENTRIES: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct QueryCache {
    pub(crate) is_disabled: bool,
    /// The keys of the queries that were first answered on the current fork.
    current: Vec<u64>,
    /// The rows of the fork that first answered each query, or `None` for the current fork.
    forks: HashMap<u64, Option<Arc<Store>>>,
}

impl QueryCache {
    /// Records the query, and returns an earlier fork's rows if that fork answered the query first.
    pub(crate) fn stale_rows(&mut self, key: u64) -> Option<Arc<Store>> {
        if self.is_disabled {
            return None;
        }
        if self.forks.len() >= MAX_ENTRIES {
            self.clear();
        }
        let entry = self.forks.entry(key).or_insert_with(|| {
            self.current.push(key);
            None
        });
        entry.clone()
    }

    /// Keeps the rows of the abandoned fork for the queries that it answered.
    pub(crate) fn on_reorg(&mut self, rows: &Arc<Store>) {
        self.forks.extend(self.current.drain(..).map(|key| (key, Some(rows.clone()))));
    }

    pub(crate) fn clear(&mut self) {
        self.current.clear();
        self.forks.clear();
    }
}
