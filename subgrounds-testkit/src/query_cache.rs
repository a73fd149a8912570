//! graph-node's query cache, which a reorg does not clear.
//!
//! A cached reply differs from a fresh one only after a reorg. So the cache keeps no replies, only
//! which fork first answered each query, and the query runs again on the rows of that fork.

use std::collections::HashMap;
use std::sync::Arc;

use crate::store::Store;

/// The cache is emptied at this size, so that a server that runs for long stays small.
const MAX_ENTRIES: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct QueryCache {
    pub(crate) is_disabled: bool,
    /// The keys of the queries that the current fork answered first.
    current: Vec<u64>,
    /// `None` for a key of the current fork.
    forks: HashMap<u64, Option<Arc<Store>>>,
}

impl QueryCache {
    /// The rows of an earlier fork, if that fork answered this query first.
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

    /// Keeps the rows of the fork that the chain is leaving, for the queries that it answered.
    pub(crate) fn on_reorg(&mut self, rows: &Arc<Store>) {
        self.forks.extend(self.current.drain(..).map(|key| (key, Some(rows.clone()))));
    }

    pub(crate) fn clear(&mut self) {
        self.current.clear();
        self.forks.clear();
    }
}
