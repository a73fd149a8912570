use std::cell::Cell;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::{Map, Value};
use subgrounds_schema::{EntitySchema, Schema};

use crate::chain::Chain;
use crate::engine::{Answer, Engine, Limits};
use crate::lent_apis::LentApis;
use crate::store::{LAST_BLOCK, Loader};
use crate::traffic::{GatewayError, Traffic};
use crate::{Error, Fault, Reorganisation, Row, SubgraphBuilder};

/// A subgraph in memory. A clone is another handle to the same one.
#[derive(Clone)]
pub struct Subgraph(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) settings: Settings,
    /// Each request reads a copy, so it sees one state from start to end.
    chain: Mutex<Chain>,
    apis: LentApis,
    pub(crate) traffic: Traffic,
}

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) limits: Limits,
    pub(crate) is_gateway: bool,
    pub(crate) api_key: Option<String>,
}

/// A hook that panics must not take the subgraph with it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Subgraph {
    /// Starts a subgraph with these entities.
    pub fn builder(schema: EntitySchema) -> SubgraphBuilder {
        SubgraphBuilder::new(schema)
    }

    pub(crate) fn new(settings: Settings, chain: Chain) -> Self {
        let (apis, traffic) = Default::default();
        Self(Arc::new(Shared { settings, chain: Mutex::new(chain), apis, traffic }))
    }

    /// Another subgraph, which shares the rows and indexes of this one.
    ///
    /// It starts with a copy of the chain and the settings, and with no faults, hook or counts.
    #[must_use]
    pub fn fork(&self) -> Self {
        self.fork_with(|_| {})
    }

    /// A [fork](Self::fork) with other caps on `first` and `skip`. `u32::MAX` lifts a cap.
    #[must_use]
    pub fn with_limits(&self, first: u32, skip: u32) -> Self {
        self.fork_with(|settings| settings.limits = Limits { first, skip, ..settings.limits })
    }

    /// A [fork](Self::fork) with [`SubgraphBuilder::max_entities`].
    #[must_use]
    pub fn with_max_entities(&self, cap: usize) -> Self {
        self.fork_with(|settings| settings.limits.entities = cap)
    }

    /// A [fork](Self::fork) with [`SubgraphBuilder::gateway`].
    #[must_use]
    pub fn with_gateway(&self) -> Self {
        self.fork_with(|settings| settings.is_gateway = true)
    }

    /// A [fork](Self::fork) with [`SubgraphBuilder::api_key`].
    #[must_use]
    pub fn with_api_key(&self, key: impl Into<String>) -> Self {
        self.fork_with(|settings| settings.api_key = Some(key.into()))
    }

    fn fork_with(&self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = self.0.settings.clone();
        change(&mut settings);
        Self::new(settings, self.chain().clone())
    }

    /// The API that it offers.
    pub fn schema(&self) -> &Schema {
        self.0.apis.lend(&self.chain().api)
    }

    /// The whole reply to a query, with `data` or `errors`. No fault applies, and nothing is counted.
    pub fn query(&self, query: &str) -> Value {
        let body = self.answer(query, &Map::new(), None, None).into_body();
        // Only a reply nested deeper than the JSON parser goes can fail here.
        serde_json::from_slice(&body).unwrap_or_else(
            |error| serde_json::json!({ "errors": [{ "message": error.to_string() }] }),
        )
    }

    /// The indexer's answer, under a fault that acts on it, as it reaches the client.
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
        let ignores_cursor = fault == Some(&Fault::IgnoreCursor);
        let engine = Engine { chain: &chain, limits, ignores_cursor, rows_scanned };
        let failure = fault.and_then(Fault::failure);
        let answer = failure.map_or_else(|| engine.answer(query, variables), Answer::failed);
        if !is_gateway || answer.failures.is_empty() {
            return answer;
        }
        let block = engine.lowest_named_block(query, variables);
        let replacement = GatewayError::replacing(&answer.failures, query, block, chain.head);
        replacement.map_or(answer, |it| it.to_answer())
    }

    fn chain(&self) -> MutexGuard<'_, Chain> {
        lock(&self.0.chain)
    }
}

/// The chain. Block N has the timestamp 1,700,000,000 + 12 N, unless one is set.
impl Subgraph {
    /// The newest block that is indexed.
    pub fn head(&self) -> u32 {
        self.chain().head
    }

    /// Moves the head. Later rows appear as it rises; lowering it makes an indexer that lags, and
    /// that does not know the hashes of later blocks.
    pub fn set_head(&self, block: u32) {
        self.chain().head = block.min(LAST_BLOCK);
    }

    /// Raises the head by so many blocks.
    pub fn advance(&self, blocks: u32) {
        let mut chain = self.chain();
        chain.head = chain.head.saturating_add(blocks).min(LAST_BLOCK);
    }

    /// Adds a block with these rows on top of the head, and gives its number.
    ///
    /// A row starts at that block unless it names a later one. It takes time in proportion to all
    /// the rows; to play a long history, load it at the start and [`advance`](Self::advance).
    ///
    /// ```
    /// use subgrounds_testkit::{Row, Subgraph, json};
    ///
    /// let subgraph = Subgraph::builder("type Tag @entity { id: ID! }".parse()?).build()?;
    /// let block = subgraph.mine([Row::new("Tag", json!({ "id": "a" }))])?;
    /// assert_eq!(subgraph.query("{ tags { id } }")["data"]["tags"], json!([{ "id": "a" }]));
    ///
    /// subgraph.mine([Row::deletion("Tag", "a", block + 1)])?;
    /// assert_eq!(subgraph.query("{ tags { id } }")["data"]["tags"], json!([]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn mine(&self, rows: impl IntoIterator<Item = Row>) -> Result<u32, Error> {
        let rows: Vec<Row> = rows.into_iter().collect();
        let mut chain = self.chain();
        let block = chain.head.saturating_add(1).min(LAST_BLOCK);
        chain.store = Arc::new(
            with_rows(Loader::before(&chain.store, u32::MAX), rows, block)?
                .finish(chain.store.collation)?,
        );
        chain.head = block;
        Ok(block)
    }

    /// Gives a block this time, in seconds since 1970. Later blocks follow it by 12 seconds each.
    ///
    /// ```
    /// use subgrounds_testkit::sample::Sample;
    ///
    /// let subgraph = Sample::default().swaps(10).subgraph()?;
    /// subgraph.set_timestamp(subgraph.head(), 1_800_000_000);
    /// subgraph.advance(1);
    /// let meta = subgraph.query("{ _meta { block { timestamp } } }");
    /// assert_eq!(meta["data"]["_meta"]["block"]["timestamp"], 1_800_000_012);
    /// # Ok::<(), subgrounds_testkit::Error>(())
    /// ```
    pub fn set_timestamp(&self, block: u32, seconds: u64) {
        Arc::make_mut(&mut self.chain().timestamps).insert(block, seconds);
    }

    /// The hash of a block: SHA-256 of its number in decimal, unless a reorganisation replaced it.
    pub fn block_hash(&self, number: u32) -> String {
        let chain = self.chain();
        chain.hash(chain.block(number))
    }

    /// Refuses queries at blocks before this one.
    pub fn prune(&self, earliest_block: u32) {
        self.chain().earliest = earliest_block;
    }

    /// The name that `_meta { deployment }` gives.
    pub fn deployment(&self) -> String {
        self.chain().deployment.to_string()
    }

    /// Changes the name that `_meta { deployment }` gives. The rows stay.
    pub fn redeploy(&self, name: impl Into<String>) {
        self.chain().deployment = name.into().into();
    }

    /// Takes over the schema, rows, chain and deployment name of `other`, as they are now.
    ///
    /// Caps, gateway, key, faults and counts stay, and so does the URL of a running server. If the
    /// two have the same deployment name, this one gets a new name.
    ///
    /// ```
    /// use subgrounds_testkit::Subgraph;
    ///
    /// let subgraph = Subgraph::builder("type Tag @entity { id: ID! }".parse()?).build()?;
    /// let next = Subgraph::builder("type Tag @entity { id: ID!, uses: Int }".parse()?).build()?;
    /// next.redeploy("QmNext");
    /// subgraph.redeploy_as(&next);
    /// assert_eq!(subgraph.deployment(), "QmNext");
    /// assert!(subgraph.schema().field("Tag", "uses").is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn redeploy_as(&self, other: &Self) {
        // Copied first, since `other` may be this very subgraph.
        let new = other.chain().clone();
        self.chain().redeploy_as(new);
    }

    /// Refuses every `block: {hash}` from now on, as a node that is syncing on Firehose does.
    ///
    /// `_meta` still gives the head's hash, with no `timestamp` or `parentHash`. Numbers work.
    ///
    /// ```
    /// use subgrounds_testkit::Subgraph;
    ///
    /// let subgraph = Subgraph::builder("type Tag @entity { id: ID! }".parse()?).build()?;
    /// subgraph.forget_block_hashes();
    /// let hash = &subgraph.query("{ _meta { block { hash } } }")["data"]["_meta"]["block"]["hash"];
    /// let reply = subgraph.query(&format!("{{ tags(block: {{ hash: {hash} }}) {{ id }} }}"));
    /// assert!(reply["errors"].to_string().contains("no block with that hash found"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn forget_block_hashes(&self) {
        self.chain().has_block_cache = false;
    }

    /// Answers `indexing_error` at this block and all later ones.
    pub fn fail_indexing(&self, from_block: u32) {
        self.chain().failed_at = Some(from_block);
    }

    /// Replaces the blocks from `from_block` on, as a [`Reorganisation::Reported`].
    pub fn reorganise(
        &self,
        from_block: u32,
        new_rows: impl IntoIterator<Item = Row>,
    ) -> Result<(), Error> {
        self.reorganise_as(Reorganisation::Reported, from_block, new_rows)
    }

    /// Undoes every change from `from_block` on, gives those blocks new hashes, and adds rows.
    ///
    /// A new row starts at `from_block` unless it names a later block. The head stays where it is.
    pub fn reorganise_as(
        &self,
        kind: Reorganisation,
        from_block: u32,
        new_rows: impl IntoIterator<Item = Row>,
    ) -> Result<(), Error> {
        let rows: Vec<Row> = new_rows.into_iter().collect();
        let mut chain = self.chain();
        let loader = with_rows(Loader::before(&chain.store, from_block), rows, from_block)?;
        chain.store = Arc::new(loader.finish(chain.store.collation)?);
        chain.reorganisations.push((from_block, kind));
        drop(chain);
        if kind == Reorganisation::WhileExecuting {
            self.inject(Fault::Reorganised);
        }
        Ok(())
    }
}

/// Adds rows that start at `block`, unless they name a later one.
fn with_rows(mut loader: Loader, rows: Vec<Row>, block: u32) -> Result<Loader, Error> {
    if let Some(early) = rows.iter().position(|row| row.from.is_some_and(|from| from < block)) {
        let cause = format!("it starts before block {block}, the first that is replaced or added");
        return Err(Error::at(format_args!("row {}", early + 1), cause));
    }
    loader.add_rows(rows.into_iter().map(|row| Row { from: row.from.or(Some(block)), ..row }))?;
    Ok(loader)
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
