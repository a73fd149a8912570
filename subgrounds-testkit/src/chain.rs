//! An indexer's view of the chain: its blocks, the rows that they wrote, and the API that serves
//! those rows.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use sha2::{Digest, Sha256};
use subgrounds_schema::Schema;
use subgrounds_schema::entity::Dialect;

use crate::Error;
use crate::graphql::Types;
use crate::store::{LAST_BLOCK, Store};
use crate::subgraph::lock;

/// How far below the head to search for a hash that was never handed out.
const SEARCH_DEPTH: u32 = 100_000;
/// How far above the head to search. A reorg to a shorter fork leaves orphaned blocks there.
const SEARCH_HEIGHT: u32 = 250;

/// The kind of reorg (chain reorganisation) to simulate, which decides how a client can detect it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "reorg")]
pub enum Reorganisation {
    /// The server no longer recognizes the hashes of the replaced blocks.
    #[default]
    Reported,
    /// Like `Reported`, and the next request also fails with `the chain was reorganized while
    /// executing`.
    WhileExecuting,
    /// The server still accepts the hash of a replaced block, but resolves it to a block number and
    /// so returns the new fork's rows. `_meta` at that hash describes the replaced block.
    Unreported,
}

/// A block on the current fork or on an abandoned fork.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BlockId {
    pub(crate) number: u32,
    /// The number of the reorg that created the block, counting from 1, or 0 for the original
    /// chain.
    branch: usize,
}

#[derive(Clone)]
pub(crate) struct Chain {
    pub(crate) store: Arc<Store>,
    pub(crate) api: Schema,
    pub(crate) dialect: Dialect,
    pub(crate) head: u32,
    pub(crate) earliest: u32,
    pub(crate) deployment: Arc<str>,
    pub(crate) failed_at: Option<u32>,
    /// The first block that each reorg replaced, and the kind of reorg.
    pub(crate) reorgs: Vec<(u32, Reorganisation)>,
    /// Whether the indexer has a block cache, in which it looks up hashes, parents and timestamps.
    pub(crate) has_block_cache: bool,
    /// Blocks that the indexer jumped over while it was syncing, and so never cached.
    pub(crate) uncached: Vec<Range<u32>>,
    /// Whether `_meta` returns hashes at all.
    pub(crate) gives_hashes: bool,
    /// The manifest's `startBlock`. The gateway itself rejects a query for an earlier block.
    pub(crate) start_block: u32,
    /// Block numbers that were skipped, each range with the fork that skipped it.
    skipped: Vec<(usize, Range<u32>)>,
    /// The timestamps from `set_timestamp`, keyed by block number.
    pub(crate) timestamps: Arc<BTreeMap<u32, u64>>,
    /// The hashes that were handed out, because a block number cannot be computed from its hash.
    known_hashes: Arc<Mutex<HashMap<String, BlockId>>>,
}

pub(crate) fn timestamp(block: u32) -> u64 {
    1_700_000_000 + 12 * u64::from(block)
}

impl Chain {
    pub(crate) fn new(store: Store, dialect: Dialect, head: u32) -> Result<Self, Error> {
        Ok(Self {
            api: store.schema.api_in(dialect)?,
            dialect,
            deployment: crate::deployment::id_of(&store.schema).into(),
            store: Arc::new(store),
            head,
            earliest: 1,
            failed_at: None,
            reorgs: Vec::new(),
            has_block_cache: true,
            uncached: Vec::new(),
            gives_hashes: true,
            start_block: 0,
            skipped: Vec::new(),
            timestamps: Arc::default(),
            known_hashes: Arc::default(),
        })
    }

    pub(crate) fn types(&self) -> Types<'_> {
        Types { api: &self.api, dialect: self.dialect }
    }

    /// Replaces this chain with `new`. If both have the same deployment id, `new` gets a different
    /// id.
    pub(crate) fn redeploy_as(&mut self, mut new: Self) {
        if new.deployment == self.deployment {
            new.deployment = format!("Qm{:.44x}", Sha256::digest(&*self.deployment)).into();
        }
        *self = new;
    }

    pub(crate) fn timestamp(&self, block: u32) -> u64 {
        let set = self.timestamps.range(..=block).next_back();
        set.map_or(timestamp(block), |(from, time)| {
            time.saturating_add(12 * u64::from(block - from))
        })
    }

    pub(crate) fn has_failed_at(&self, block: u32) -> bool {
        self.failed_at.is_some_and(|failed_at| failed_at <= block)
    }

    pub(crate) fn block(&self, number: u32) -> BlockId {
        self.block_after(self.reorgs.len(), number)
    }

    pub(crate) fn parent(&self, block: BlockId) -> Option<BlockId> {
        Some(self.block_after(block.branch, block.number.checked_sub(1)?))
    }

    /// Adds a block whose number is `count + 1` above the head's.
    pub(crate) fn skip_numbers(&mut self, count: u32) {
        let next = self.head.saturating_add(count).saturating_add(1).min(LAST_BLOCK);
        self.skipped.push((self.reorgs.len(), self.head.saturating_add(1)..next));
        self.head = next;
    }

    /// Returns the latest block at or below `number`, as the chain was after the first `reorgs`
    /// reorgs.
    fn block_after(&self, reorgs: usize, number: u32) -> BlockId {
        let mut past = self.reorgs.iter().take(reorgs);
        let branch = past.rposition(|it| it.0 <= number).map_or(0, |index| index + 1);
        // A later reorg fills the gap: every number that it replaces gets a block.
        let mut gaps = self.skipped.iter().filter(|(skipped_on, _)| *skipped_on >= branch);
        match gaps.find(|(_, numbers)| numbers.contains(&number)) {
            Some((_, numbers)) => self.block_after(reorgs, numbers.start - 1),
            None => BlockId { number, branch },
        }
    }

    pub(crate) fn hash(&self, block: BlockId) -> String {
        let hash = format!("0x{:x}", digest(block));
        lock(&self.known_hashes).insert(hash.clone(), block);
        hash
    }

    /// Returns the block with this hash, if the indexer has seen the block and still remembers it.
    pub(crate) fn find(&self, hash: &str) -> Option<BlockId> {
        if !self.has_block_cache {
            return None;
        }
        let known = lock(&self.known_hashes).get(hash).copied();
        let block = known.or_else(|| self.search(hash))?;
        let mut later = self.reorgs.iter().skip(block.branch);
        let is_cached = match later.find(|(from, _)| *from <= block.number) {
            // An orphaned block was indexed earlier, so the current head does not matter.
            Some((_, kind)) => *kind == Reorganisation::Unreported,
            None => block.number <= self.head,
        };
        let was_ours = self.block_after(block.branch, block.number) == block;
        let was_jumped_over = self.uncached.iter().any(|it| it.contains(&block.number));
        (was_ours && is_cached && !was_jumped_over).then_some(block)
    }

    fn search(&self, hash: &str) -> Option<BlockId> {
        let byte = |at: usize| u8::from_str_radix(hash.get(at..at + 2)?, 16).ok();
        let wanted = (2..hash.len()).step_by(2).map(byte).collect::<Option<Vec<u8>>>()?;
        let numbers = (self.head.saturating_sub(SEARCH_DEPTH)..=self.head + SEARCH_HEIGHT).rev();
        let branches = 0..=self.reorgs.len();
        let block = numbers
            .flat_map(|number| branches.clone().map(move |branch| BlockId { number, branch }))
            .find(|block| digest(*block)[..] == wanted)?;
        lock(&self.known_hashes).insert(hash.to_owned(), block);
        Some(block)
    }
}

fn digest(block: BlockId) -> sha2::digest::Output<Sha256> {
    match block.branch {
        0 => Sha256::digest(block.number.to_string()),
        branch => Sha256::digest(format!("{}/{branch}", block.number)),
    }
}
