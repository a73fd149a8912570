//! The pinned block of one read: how it is chosen, and how each request names it.

use super::ancestry::Lookup;
use super::block_setting::BlockSetting;
use super::confirmation::{Confirmation, is_final};
use super::freshness::Freshness;
use super::meta::{META, Meta};
use super::probes::{Probes, Subject};
use super::query_cache::{CacheAliases, CacheUse};
use super::replies::PruningCheck;
use super::roots::{OwnBlocks, common_block, follows_pin, has_meta_key, least_block, own_block};
use super::support::BlockSupport;
use crate::client::checkpoint::{Checkpoint, SeenHeads};
use crate::client::http::{BlockChoice, ErrorClass, Failure, allows_errors};
use crate::client::known_blocks::KnownBlocks;
use crate::client::shared::Options;
use crate::query::{Document, Selection};
use crate::scalar::Bytes;
use crate::{Block, BlockId, Error, ErrorKind};

pub(crate) struct Pin {
    /// The `block` argument to send. Once it is a number or a hash, it names the same block for the
    /// rest of the read.
    target: Option<BlockId>,
    pub(crate) block: Option<Block>,
    pub(crate) deployment: Option<String>,
    pub(crate) choice: BlockChoice,
    pub(crate) support: BlockSupport,
    /// `None` until the block and a head are known.
    pub(crate) confirmation: Option<Confirmation>,
    /// The heads that were seen before the checkpoint that this read resumes.
    pub(super) earlier_heads: Option<SeenHeads>,
    pub(super) finality_depth: u64,
    pub(crate) may_use_final_cache: bool,
    is_off: bool,
    /// The highest `number_gte` among the root fields.
    least: u64,
    pub(super) own_blocks: OwnBlocks,
    /// The number of replies with rows so far. All replies from before a checkpoint count as one.
    pub(super) replies: u64,
    /// Whether this read has received rows. A `_meta` alone and the rows from before its checkpoint
    /// do not count.
    pub(super) has_new_rows: bool,
    /// Whether a head was reported without rows. The rows must then be confirmed against that head.
    pub(super) has_reported_head: bool,
    pub(super) has_checked_first_reply: bool,
    pub(super) pruning_check: PruningCheck,
    /// False once asking for the head has made a request for rows fail.
    pub(super) asks_for_head: bool,
    /// False once a parent lookup has made a request for rows fail.
    pub(super) asks_for_parents: bool,
}

/// A request for rows that is ready to send, with the probes and aliases needed to read its reply.
pub(crate) struct PinnedRequest {
    pub(crate) document: Document,
    pub(crate) probes: Probes,
    pub(crate) aliases: CacheAliases,
}

impl Pin {
    pub(crate) fn new(
        support: BlockSupport,
        options: &Options,
        roots: &[Selection],
        block_setting: &BlockSetting,
        from: Option<&Checkpoint>,
    ) -> Self {
        let resumed = from.and_then(BlockSetting::of_checkpoint);
        // A checkpoint without a block usually means that the user turned pinning off, but not on a
        // server that cannot pin any read.
        let block_setting =
            resumed.as_ref().filter(|_| support.has_block_argument()).unwrap_or(block_setting);
        let (mut target, mut block, deployment) = match block_setting.clone() {
            BlockSetting::Chosen { id, block, deployment } => (Some(id), block, deployment),
            _ => (None, None, None),
        };
        if let Some(own) = common_block(roots) {
            (target, block) = (Some(own), None);
        }
        if let Some(BlockId::Number(number)) = target {
            block.get_or_insert(Block::new(number, None));
        }
        let is_chosen = target.as_ref().is_some_and(BlockId::is_fixed);
        let own_blocks = OwnBlocks::of(roots);
        let choice = match block_setting {
            _ if is_chosen && resumed.is_some() => BlockChoice::Checkpoint,
            _ if is_chosen || own_blocks.are_all => BlockChoice::User,
            BlockSetting::Head { behind: 1.. } => BlockChoice::BehindHead,
            _ => BlockChoice::Head,
        };
        Self {
            target,
            block,
            deployment,
            choice,
            support,
            confirmation: None,
            earlier_heads: from.and_then(Checkpoint::seen_heads),
            finality_depth: options.finality_depth,
            may_use_final_cache: true,
            is_off: matches!(block_setting, BlockSetting::Off) && !is_chosen,
            least: least_block(roots),
            own_blocks,
            replies: resumed.is_some().into(),
            has_new_rows: false,
            has_reported_head: false,
            has_checked_first_reply: false,
            pruning_check: PruningCheck::NoNewRows,
            asks_for_head: true,
            asks_for_parents: options.confirm_blocks != Some(0),
        }
    }

    pub(crate) fn is_fixed(&self) -> bool {
        self.target.as_ref().is_some_and(BlockId::is_fixed)
    }

    /// If the block is not chosen yet, makes requests ask for a head of at least
    /// `freshness.min_head`.
    pub(crate) fn require(&mut self, freshness: Freshness) {
        if self.is_fixed() {
            return;
        }
        if freshness.min_head > self.least_asked() && self.support.has_number_gte() {
            self.target = Some(BlockId::AtLeast(freshness.min_head));
        }
    }

    fn least_asked(&self) -> u64 {
        if let Some(BlockId::AtLeast(number)) = self.target { number } else { 0 }
    }

    /// Returns the highest block that a reply has been read at.
    pub(crate) fn highest_read(&self) -> u64 {
        self.block.as_ref().map_or(self.least_asked(), Block::number)
    }

    /// Returns the `block` argument to send. A `number_gte` is raised to the highest `number_gte`
    /// among the query's own fields.
    fn argument(&self) -> Option<BlockId> {
        match self.target {
            Some(BlockId::AtLeast(number)) => Some(BlockId::AtLeast(self.least.max(number))),
            _ => self.target.clone(),
        }
    }

    /// Whether finding the block takes a separate request, because the first page cannot report it.
    pub(crate) fn needs_locating(&self, roots: &[Selection]) -> bool {
        let is_unknown = self.support.has_meta && !self.is_off && self.block.is_none();
        let cannot_probe =
            roots.iter().any(allows_errors) && (self.is_fixed() || has_meta_key(roots));
        self.choice == BlockChoice::BehindHead || (is_unknown && cannot_probe)
    }

    /// Returns the subject and the `block` argument of the probe that finds the block. The probe
    /// includes any `number_gte`, so that the client waits for a lagging indexer instead of pinning
    /// its head.
    pub(crate) fn locating(&self) -> (Subject, Option<BlockId>) {
        let at = self.argument().or((self.least > 0).then_some(BlockId::AtLeast(self.least)));
        (if self.is_fixed() { Subject::Pinned } else { Subject::Head }, at)
    }

    /// Records the answer to the probe from [`locating`](Self::locating).
    pub(crate) fn locate(
        &mut self,
        subject: &Subject,
        meta: &Meta,
        block_setting: &BlockSetting,
    ) -> Result<(), Failure> {
        self.observe(subject, meta)?;
        if let (BlockSetting::Head { behind }, BlockChoice::BehindHead) =
            (block_setting, self.choice)
        {
            let number = meta.block.number().saturating_sub(*behind);
            (self.target, self.block) =
                (Some(BlockId::Number(number)), Some(Block::new(number, None)));
        }
        Ok(())
    }

    /// Rewrites a request to read the pinned block, and adds probes that select these fields of
    /// `_meta`.
    pub(crate) fn apply(
        &mut self,
        request: &Document,
        meta_fields: &[&'static str],
        known: &KnownBlocks,
    ) -> Result<PinnedRequest, Error> {
        let roots = request.query().selections();
        self.check(roots)?;
        let (target, mut aliases) = (self.argument(), CacheAliases::default());
        let pinned = roots.iter().map(|root| {
            let root = match &target {
                Some(target) if follows_pin(root) => {
                    root.with_argument("block", target.to_argument())
                }
                _ => root.clone(),
            };
            let cache_use = self.cache_use(&root, known);
            aliases.apply(root, cache_use)
        });
        // graph-node ignores a field's `subgraphError: allow` if the field is next to a `_meta`
        // with the same `block`. So the query's own `_meta` fields go last, and the probe, which
        // has a different `block`, separates them from the other fields.
        let has_allow = roots.iter().any(allows_errors);
        let (metas, mut sent): (Vec<_>, Vec<_>) =
            pinned.partition(|root| has_allow && root.name() == META);
        let mut probes = Probes::new(meta_fields, roots);
        self.add_probes(&mut probes, &sent);
        if !has_allow && probes.has(&Subject::Head) {
            self.add_free_lookups(&mut probes);
        }
        sent.extend(probes.selections().chain(metas));
        let document = request.with_query(request.query().with_selections(sent));
        Ok(PinnedRequest { document, probes, aliases })
    }

    fn cache_use(&self, root: &Selection, known: &KnownBlocks) -> CacheUse {
        let number = match own_block(root).filter(|_| root.name() != META) {
            None | Some(BlockId::AtLeast(_)) => return CacheUse::Any,
            Some(BlockId::Number(number)) => Some(number),
            // A server that is on another fork caches that fork's rows under this hash.
            Some(BlockId::Hash(hash)) if known.is_disputed(&hash) => None,
            Some(BlockId::Hash(hash)) => {
                match self.block.as_ref().filter(|it| it.hash() == Some(&hash)) {
                    Some(_) if self.choice == BlockChoice::Head => return CacheUse::Any,
                    pinned => pinned.map(Block::number),
                }
            }
        };
        match number.zip(known.head).filter(|_| self.may_use_final_cache) {
            Some((number, head)) if is_final(number, head, self.finality_depth) => {
                CacheUse::FinalOnly(self.finality_depth)
            }
            _ => CacheUse::Never,
        }
    }

    fn check(&self, roots: &[Selection]) -> Result<(), Error> {
        if self.replies > 0 && !self.is_fixed() && !self.is_off && roots.iter().any(follows_pin) {
            return Err(self.support.cannot_pin());
        }
        if let Some(block) = self.block.as_ref().filter(|block| block.number() < self.least) {
            let message =
                format!("the query needs block {} or later, but is pinned at {block}", self.least);
            return Err(Error::new(ErrorKind::BlockUnavailable, message));
        }
        Ok(())
    }

    fn add_probes(&self, probes: &mut Probes, roots: &[Selection]) {
        // Users examine a failed subgraph with a query of `_meta` alone, so such a query must be
        // sent unchanged.
        if !self.support.has_meta || roots.iter().all(|root| root.name() == META) {
            return;
        }
        let has_allow = roots.iter().any(allows_errors);
        if !self.is_fixed() || has_allow || self.asks_for_head {
            // `number_gte: 0` also means the head, but differs from the `block` of the field before
            // the probe.
            let is_beside_head =
                has_allow && roots.last().is_some_and(|it| own_block(it).is_none());
            let at =
                (is_beside_head && self.support.has_number_gte()).then_some(BlockId::AtLeast(0));
            probes.add(Subject::Head, at.as_ref());
        }
        if self.is_fixed() && !has_allow && (self.block.is_none() || !self.asks_for_head) {
            probes.add(Subject::Pinned, self.target.as_ref());
        }
        for hash in self.own_blocks.unlocated.iter().filter(|_| !self.is_off) {
            probes.add(Subject::OwnBlock(hash.clone()), Some(&hash.clone().into()));
        }
    }

    /// Handles a failed request. Returns true if its probes may have caused the failure, in which
    /// case the next request has fewer probes.
    pub(crate) fn on_failure(&mut self, probes: &Probes, class: ErrorClass) -> bool {
        self.end_lookups(probes, Lookup::Due);
        let has_failed = class == ErrorClass::Permanent(ErrorKind::Indexing);
        if probes.lookups() > 0 && (has_failed || class.is_lag() || class == ErrorClass::Pruned) {
            self.asks_for_parents = false;
            return true;
        }
        // If the subgraph failed after the pinned block, an aliased probe of the head fails the
        // request. A probe under the key `_meta` does not.
        let is_head_to_blame =
            has_failed && self.is_fixed() && self.asks_for_head && probes.has_aliased_head();
        self.asks_for_head &= !is_head_to_blame;
        is_head_to_blame
    }

    pub(super) fn observe(&mut self, subject: &Subject, meta: &Meta) -> Result<(), Failure> {
        match (&self.deployment, &meta.deployment) {
            (Some(old), Some(new)) if old != new => return Err(redeployed(old, new).into()),
            (_, new) => self.deployment = self.deployment.take().or(new.clone()),
        }
        let seen = &meta.block;
        match (subject, &self.block) {
            (Subject::Pinned, Some(pinned)) if pinned.number() != seen.number() => {
                let message = format!("the server read block {seen} when asked for {pinned}");
                return Err(Failure::new(ErrorClass::Transient, message));
            }
            (Subject::Pinned, None) => self.block = Some(seen.clone()),
            // Even in an unpinned read, a lagging indexer must not answer at an earlier block than
            // the read has already seen.
            (Subject::Head, None) if self.is_off => {
                let highest = self.least_asked().max(seen.number());
                self.target = self.support.has_number_gte().then_some(BlockId::AtLeast(highest));
            }
            (Subject::Head, None) if !self.is_fixed() => {
                let mut names = [seen.into(), BlockId::Number(seen.number())].into_iter();
                (self.target, self.block) =
                    (names.find(|it| self.support.takes(it)), Some(seen.clone()));
            }
            _ => {}
        }
        Ok(())
    }

    /// Returns the pinned hash, if requests name the block by its hash.
    pub(crate) fn target_hash(&self) -> Option<&Bytes> {
        match &self.target {
            Some(BlockId::Hash(hash)) => Some(hash),
            _ => None,
        }
    }

    /// Whether requests name the block by number, although its hash is known.
    pub(crate) fn fell_back_to_number(&self) -> bool {
        self.target_hash().is_none() && self.block.as_ref().is_some_and(|it| it.hash().is_some())
    }

    /// Makes requests name the block by number, for a server that cannot look up the hash. If the
    /// number is not known yet and `head` is the pinned block, the number comes from `head`.
    pub(crate) fn use_number(&mut self, head: &Block) {
        self.confirmation.iter_mut().for_each(Confirmation::note_refused_pin);
        if head.hash() == self.target_hash() {
            self.block.get_or_insert_with(|| head.clone());
        }
        self.target =
            self.block.as_ref().map(|it| BlockId::Number(it.number())).or(self.target.take());
    }
}

fn redeployed(old: &str, new: &str) -> Error {
    let message = format!("the subgraph moved from deployment {old} to {new} during the read");
    Error::new(ErrorKind::ChainChanged, message)
        .with_advice("Read again; a deployment's own URL never moves")
}
