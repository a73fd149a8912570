//! What a test can do to a subgraph's chain: grow it, reorg it, prune it and redeploy.

use std::sync::Arc;

use super::{Subgraph, lock};
use crate::store::{LAST_BLOCK, Loader};
use crate::{Error, Fault, Reorganisation, Row};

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

    /// Adds one block, and leaves `count` numbers before it unused, as NEAR and Filecoin do.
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

    /// Raises the head as a node does that is still syncing. It jumps over the blocks in between,
    /// and so refuses their hashes.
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

    /// Sets the manifest's `startBlock`. graph-node refuses an earlier block as if it were pruned,
    /// and the gateway refuses it in words of its own.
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

    /// The name that `_meta { deployment }` gives. At first it depends only on the schema.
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
        lock(&self.0.cache).clear();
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

    /// Gives null for every hash and timestamp in `_meta` from now on, so that no client can tell
    /// one fork from another.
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

    /// Turns the query cache off, so that a query by block number sees a reorg at once.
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
    ///
    /// As on graph-node, the query cache survives: a request that was served at a block number
    /// before gets the old rows again, unless its text or its aliases differ.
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

/// Adds rows that start at `block`, unless they name a later one.
fn with_rows(mut loader: Loader, rows: Vec<Row>, block: u32) -> Result<Loader, Error> {
    if let Some(early) = rows.iter().position(|row| row.from.is_some_and(|from| from < block)) {
        let cause = format!("it starts before block {block}, the first that is replaced or added");
        return Err(Error::at(format_args!("row {}", early + 1), cause));
    }
    loader.add_rows(rows.into_iter().map(|row| Row { from: row.from.or(Some(block)), ..row }))?;
    Ok(loader)
}
