//! Methods that let a test grow, reorg, prune and redeploy a subgraph's chain.

use std::sync::Arc;

use super::{Subgraph, lock};
use crate::store::{LAST_BLOCK, Loader};
use crate::{Error, Fault, Reorganisation, Row};

/// Methods that control the chain. Block N has the timestamp 1,700,000,000 + 12 × N, unless you
/// call [`set_timestamp`](Self::set_timestamp).
impl Subgraph {
    /// Returns the number of the head, which is the latest indexed block.
    pub fn head(&self) -> u32 {
        self.chain().head
    }

    /// Moves the head to `block`.
    ///
    /// Raising the head reveals the rows of later blocks. Lowering it simulates a lagging indexer,
    /// which does not know the hashes of later blocks.
    pub fn set_head(&self, block: u32) {
        self.chain().head = block.min(LAST_BLOCK);
    }

    /// Advances the head by `blocks` blocks.
    pub fn advance(&self, blocks: u32) {
        let mut chain = self.chain();
        chain.head = chain.head.saturating_add(blocks).min(LAST_BLOCK);
    }

    /// Adds one block, skipping `count` block numbers before it, as NEAR and Filecoin can.
    ///
    /// ```
    /// use subgrounds_testkit::sample::Sample;
    ///
    /// let subgraph = Sample::default().swaps(10).subgraph()?;
    /// subgraph.skip_block_numbers(1);
    /// let head = &subgraph.query("{ _meta { block { number parentHash } } }")["data"]["_meta"]["block"];
    /// assert_eq!(head["number"], 1002);
    /// assert_eq!(head["parentHash"], subgraph.block_hash(1000));
    /// # Ok::<(), subgrounds_testkit::Error>(())
    /// ```
    pub fn skip_block_numbers(&self, count: u32) {
        self.chain().skip_numbers(count);
    }

    /// Advances the head like a node that is still syncing. The node jumps over the blocks in
    /// between, so it rejects queries for their hashes.
    ///
    /// ```
    /// use subgrounds_testkit::sample::Sample;
    ///
    /// let subgraph = Sample::default().swaps(10).subgraph()?;
    /// subgraph.advance_syncing(5000);
    /// let query = format!(r#"{{ pools(block: {{ hash: "{}" }}) {{ id }} }}"#, subgraph.block_hash(5999));
    /// assert!(subgraph.query(&query)["errors"].to_string().contains("no block with that hash"));
    /// # Ok::<(), subgrounds_testkit::Error>(())
    /// ```
    pub fn advance_syncing(&self, blocks: u32) {
        let mut chain = self.chain();
        let jumped_over = chain.head.saturating_add(1)..chain.head.saturating_add(blocks);
        chain.head = jumped_over.end.min(LAST_BLOCK);
        chain.uncached.push(jumped_over);
    }

    /// Adds a block that contains these rows on top of the head, and returns the block's number.
    ///
    /// Each row starts at the new block, unless the row names a later block. A call takes time
    /// proportional to the total number of rows in the subgraph. To replay a long history, load all
    /// of it when you build the subgraph and then call [`advance`](Self::advance).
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

    /// Sets a block's timestamp, in seconds since 1970. Later blocks follow at 12-second intervals.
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

    /// Returns a block's hash. This is the SHA-256 of the block's number in decimal, unless a reorg
    /// has replaced the block.
    pub fn block_hash(&self, number: u32) -> String {
        let chain = self.chain();
        chain.hash(chain.block(number))
    }

    /// Simulates pruning: queries for blocks before `earliest_block` are rejected.
    pub fn prune(&self, earliest_block: u32) {
        self.chain().earliest = earliest_block;
    }

    /// Sets the manifest's `startBlock`.
    ///
    /// graph-node rejects a query for an earlier block as if that block had been pruned. The
    /// gateway rejects the query with its own error message.
    ///
    /// ```
    /// use subgrounds_testkit::sample::Sample;
    ///
    /// let gateway = Sample::default().swaps(10).subgraph()?.with_gateway();
    /// gateway.set_start_block(900);
    /// let reply = gateway.query("{ pools(block: { number: 750 }) { id } }");
    /// assert!(reply["errors"].to_string().contains("before minimum `startBlock` of manifest 900"));
    /// # Ok::<(), subgrounds_testkit::Error>(())
    /// ```
    pub fn set_start_block(&self, block: u32) {
        let mut chain = self.chain();
        (chain.start_block, chain.earliest) = (block, chain.earliest.max(block));
    }

    /// Returns the deployment id that `_meta { deployment }` reports. The initial id depends only
    /// on the schema.
    pub fn deployment(&self) -> String {
        self.chain().deployment.to_string()
    }

    /// Changes the deployment id that `_meta { deployment }` reports. The rows do not change.
    pub fn redeploy(&self, name: impl Into<String>) {
        self.chain().deployment = name.into().into();
    }

    /// Simulates a new deployment, by copying the current schema, rows, chain and deployment id of
    /// `other`.
    ///
    /// This subgraph keeps its limits, gateway mode, API key, faults and statistics, and a running
    /// server keeps its URL. If both subgraphs have the same deployment id, this subgraph gets a
    /// new id.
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
        // Clone before locking our own chain, because `other` may be this subgraph.
        let new = other.chain().clone();
        self.chain().redeploy_as(new);
        lock(&self.0.cache).clear();
    }

    /// Rejects every `block: {hash}` argument from now on, like a node that is syncing from
    /// Firehose.
    ///
    /// `_meta` still returns the head's hash, but no `timestamp` or `parentHash`. Queries by block
    /// number still work.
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

    /// Makes `_meta` return null for every hash and timestamp from now on, so that a client cannot
    /// distinguish forks.
    ///
    /// ```
    /// use subgrounds_testkit::sample::Sample;
    ///
    /// let subgraph = Sample::default().swaps(10).subgraph()?;
    /// subgraph.hide_block_hashes();
    /// assert!(subgraph.query("{ _meta { block { hash } } }")["data"]["_meta"]["block"]["hash"].is_null());
    /// # Ok::<(), subgrounds_testkit::Error>(())
    /// ```
    pub fn hide_block_hashes(&self) {
        self.chain().gives_hashes = false;
    }

    /// Disables the query cache, so that a query by block number sees a reorg immediately.
    ///
    /// ```
    /// use subgrounds_testkit::{Outcome, Row, Subgraph, json};
    ///
    /// let row = Row::new("Tag", json!({ "id": "a" })).from_block(5);
    /// let subgraph = Subgraph::builder("type Tag @entity { id: ID! }".parse()?).rows([row]).build()?;
    /// let has_row = || {
    ///     let outcome = subgraph.respond(br#"{"query": "{ tags(block: {number: 5}) { id } }"}"#);
    ///     matches!(outcome, Outcome::Reply(reply) if reply.body != br#"{"data":{"tags":[]}}"#)
    /// };
    /// assert!(has_row());
    /// subgraph.reorganise(5, [])?;
    /// assert!(has_row(), "the old fork's reply is cached");
    /// subgraph.disable_query_cache();
    /// assert!(!has_row());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn disable_query_cache(&self) {
        lock(&self.0.cache).is_disabled = true;
    }

    /// Simulates an indexing failure: queries at `from_block` or later return `indexing_error`.
    pub fn fail_indexing(&self, from_block: u32) {
        self.chain().failed_at = Some(from_block);
    }

    /// Simulates a reorg that replaces the blocks from `from_block` onwards.
    ///
    /// This is [`reorganise_as`](Self::reorganise_as) with [`Reorganisation::Reported`].
    #[doc(alias = "reorg")]
    pub fn reorganise(
        &self,
        from_block: u32,
        new_rows: impl IntoIterator<Item = Row>,
    ) -> Result<(), Error> {
        self.reorganise_as(Reorganisation::Reported, from_block, new_rows)
    }

    /// Simulates a reorg of the given kind. It undoes every change from `from_block` onwards, gives
    /// those blocks new hashes, and adds `new_rows`.
    ///
    /// Each new row starts at `from_block`, unless the row names a later block. The head does not
    /// move.
    ///
    /// As on graph-node, a reorg does not clear the query cache. If a request for a block number
    /// was answered before the reorg, repeating it returns the old rows, unless you change its text
    /// or its aliases.
    #[doc(alias = "reorg")]
    pub fn reorganise_as(
        &self,
        kind: Reorganisation,
        from_block: u32,
        new_rows: impl IntoIterator<Item = Row>,
    ) -> Result<(), Error> {
        let rows: Vec<Row> = new_rows.into_iter().collect();
        let mut chain = self.chain();
        let loader = with_rows(Loader::before(&chain.store, from_block), rows, from_block)?;
        let store = Arc::new(loader.finish(chain.store.collation)?);
        lock(&self.0.cache).on_reorg(&std::mem::replace(&mut chain.store, store));
        chain.reorgs.push((from_block, kind));
        drop(chain);
        if kind == Reorganisation::WhileExecuting {
            self.inject(Fault::Reorganised);
        }
        Ok(())
    }
}

/// Adds rows, each starting at `block` unless it names a later block.
fn with_rows(mut loader: Loader, rows: Vec<Row>, block: u32) -> Result<Loader, Error> {
    if let Some(early) = rows.iter().position(|row| row.from.is_some_and(|from| from < block)) {
        let cause = format!("it starts before block {block}, the first that is replaced or added");
        return Err(Error::at(format_args!("row {}", early + 1), cause));
    }
    loader.add_rows(rows.into_iter().map(|row| Row { from: row.from.or(Some(block)), ..row }))?;
    Ok(loader)
}
