mod blocks;

use std::cell::Cell;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::{Map, Value};
use subgrounds_schema::{EntitySchema, Schema};

use crate::api_history::ApiHistory;
use crate::chain::Chain;
use crate::engine::{Answer, Engine, Limits};
use crate::query_cache::QueryCache;
use crate::rpc::RpcState;
use crate::store::Loader;
use crate::traffic::{GatewayError, Traffic};
use crate::{Fault, SubgraphBuilder};

/// An in-memory subgraph. Cloning it returns another handle to the same subgraph.
#[derive(Clone)]
pub struct Subgraph(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) settings: Settings,
    /// Each request reads a clone, so it sees one consistent state from start to finish.
    chain: Mutex<Chain>,
    apis: ApiHistory,
    cache: Mutex<QueryCache>,
    pub(crate) traffic: Traffic,
    pub(crate) rpc: Mutex<RpcState>,
}

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) limits: Limits,
    pub(crate) is_gateway: bool,
    pub(crate) api_key: Option<String>,
}

/// Ignores poisoning, so that a hook that panics does not make the subgraph unusable.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Subgraph {
    /// Returns a builder for a subgraph with this entity schema.
    pub fn builder(schema: EntitySchema) -> SubgraphBuilder {
        SubgraphBuilder::new(schema)
    }

    pub(crate) fn new(settings: Settings, chain: Chain) -> Self {
        let (apis, cache, traffic, rpc) = Default::default();
        Self(Arc::new(Shared { settings, chain: Mutex::new(chain), apis, cache, traffic, rpc }))
    }

    /// Returns an independent subgraph that shares this subgraph's rows and indexes, so that tests
    /// can share one load. This has nothing to do with a fork of the chain.
    ///
    /// The new subgraph starts with a copy of the chain and the settings, and with no faults, hook,
    /// statistics or cached queries.
    #[must_use]
    pub fn fork(&self) -> Self {
        self.fork_with(|_| {})
    }

    /// Returns a [fork](Self::fork) with different limits on `first` and `skip`. `u32::MAX` removes
    /// a limit.
    #[must_use]
    pub fn with_limits(&self, first: u32, skip: u32) -> Self {
        self.fork_with(|settings| settings.limits = Limits { first, skip, ..settings.limits })
    }

    /// Returns a [fork](Self::fork) that limits the entities in a reply. See
    /// [`SubgraphBuilder::max_entities`].
    #[must_use]
    pub fn with_max_entities(&self, cap: usize) -> Self {
        self.fork_with(|settings| settings.limits.entities = cap)
    }

    /// Returns a [fork](Self::fork) that uses the gateway's error messages. See
    /// [`SubgraphBuilder::gateway`].
    #[must_use]
    pub fn with_gateway(&self) -> Self {
        self.fork_with(|settings| settings.is_gateway = true)
    }

    /// Returns a [fork](Self::fork) that requires an API key. See [`SubgraphBuilder::api_key`].
    #[must_use]
    pub fn with_api_key(&self, key: impl Into<String>) -> Self {
        self.fork_with(|settings| settings.api_key = Some(key.into()))
    }

    fn fork_with(&self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = self.0.settings.clone();
        change(&mut settings);
        Self::new(settings, self.chain().clone())
    }

    /// Returns the subgraph's GraphQL API schema.
    pub fn schema(&self) -> &Schema {
        self.0.apis.lend(&self.chain().api)
    }

    /// Runs a query and returns the complete JSON reply, with its `data` or `errors`.
    ///
    /// This method bypasses injected faults, the statistics and the query cache.
    pub fn query(&self, query: &str) -> Value {
        let body = self.answer(query, &Map::new(), None, None).into_body();
        // Parsing fails only if the reply is nested deeper than the JSON parser allows.
        serde_json::from_slice(&body).unwrap_or_else(
            |error| serde_json::json!({ "errors": [{ "message": error.to_string() }] }),
        )
    }

    /// Returns the answer that the client receives, after applying any fault that affects the
    /// indexer and the gateway's rewriting of errors.
    ///
    /// The query cache is used only if `rows_scanned` is given, as it is for a served request.
    pub(crate) fn answer(
        &self,
        query: &str,
        variables: &Map<String, Value>,
        fault: Option<&Fault>,
        rows_scanned: Option<&Cell<u64>>,
    ) -> Answer {
        let Settings { limits, is_gateway, .. } = self.0.settings;
        let mut chain = self.chain().clone();
        if let Some(Fault::Lag(blocks)) = fault {
            chain.head = chain.head.saturating_sub(*blocks).max(chain.earliest.min(chain.head));
        }
        if let Some(Fault::PrunedWhileExecuting(earliest)) = fault {
            self.prune(*earliest);
            let pruned = Loader::pruned(&chain.store, *earliest).finish(chain.store.collation);
            chain.store = pruned.map_or(chain.store, Arc::new);
        }
        let ignores_cursor = fault == Some(&Fault::IgnoreCursor);
        let cache = rows_scanned.map(|_| &self.0.cache);
        let engine = Engine { chain: &chain, limits, ignores_cursor, rows_scanned, cache };
        let failure = fault.and_then(Fault::failure);
        let answer = failure.map_or_else(|| engine.answer(query, variables), Answer::failed);
        if !is_gateway || answer.failures.is_empty() {
            return answer;
        }
        let block = engine.lowest_named_block(query, variables);
        if let Some(block) = block.filter(|it| *it < chain.start_block) {
            return GatewayError::before_start_block(block, chain.start_block).to_answer();
        }
        let replacement = GatewayError::replacing(&answer.failures, query, block, chain.head);
        replacement.map_or(answer, |it| it.to_answer())
    }

    pub(crate) fn chain(&self) -> MutexGuard<'_, Chain> {
        lock(&self.0.chain)
    }
}

impl fmt::Debug for Subgraph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (head, limits) = (self.head(), self.0.settings.limits);
        f.debug_struct("Subgraph")
            .field("head", &head)
            .field("limits", &limits)
            .finish_non_exhaustive()
    }
}
