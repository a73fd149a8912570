use subgrounds_schema::Schema;

use super::ancestry::{Ancestry, Lookup};
use super::anchor::Anchor;
use super::freshness::Freshness;
use super::meta::{META, Meta, Parent};
use super::probes::{Probes, Subject};
use super::roots::{
    common_block, follows_pin, has_meta_key, highest_own_number, least_block, own_block,
};
use crate::client::checkpoint::Checkpoint;
use crate::client::http::{BlockChoice, Failure, Verdict, allows_errors};
use crate::error::BlockLoss;
use crate::query::{Document, Selection};
use crate::scalar::Bytes;
use crate::{Block, BlockId, Error, ErrorKind};

/// How many parents a request for rows may ask for too, and across how wide a gap.
const RIDING_LOOKUPS: usize = 4;
const RIDING_REACH: u64 = 64;

/// The block of one read.
pub(crate) struct Pin {
    /// What to send as `block`. Once it is a number or a hash, it names the same block for good.
    target: Option<BlockId>,
    pub(crate) block: Option<Block>,
    pub(crate) deployment: Option<String>,
    pub(crate) choice: BlockChoice,
    /// The head of the indexer that gave the first rows, in this read or the one that it resumes.
    pub(crate) first_head: Option<Block>,
    /// `None` until the block and a head are known.
    ancestry: Option<Ancestry>,
    is_off: bool,
    /// The highest `number_gte` among the root fields.
    least: u64,
    /// The highest block that is read, if every root field names its own.
    highest_own: Option<u64>,
    has_meta: bool,
    has_number_gte: bool,
    /// The replies with rows so far. Those before a checkpoint count as one.
    replies: u64,
    /// Either is given up if it makes a request fail.
    asks_for_head: bool,
    asks_for_parents: bool,
}

impl Pin {
    pub(crate) fn new(
        schema: Option<&Schema>,
        roots: &[Selection],
        anchor: &Anchor,
        from: Option<&Checkpoint>,
    ) -> Self {
        let resumed = from.and_then(Anchor::of_checkpoint);
        let anchor = resumed.as_ref().unwrap_or(anchor);
        let (mut target, mut block, deployment) = match anchor.clone() {
            Anchor::Chosen { id, block, deployment } => (Some(id), block, deployment),
            _ => (None, None, None),
        };
        if let Some(own) = common_block(roots) {
            (target, block) = (Some(own), None);
        }
        if let Some(BlockId::Number(number)) = target {
            block.get_or_insert(Block::new(number, None));
        }
        let is_chosen = target.as_ref().is_some_and(BlockId::is_fixed);
        let highest_own = highest_own_number(roots);
        let choice = match anchor {
            _ if is_chosen && resumed.is_some() => BlockChoice::Checkpoint,
            _ if is_chosen || highest_own.is_some() => BlockChoice::User,
            Anchor::Head { behind: 1.. } => BlockChoice::BehindHead,
            _ => BlockChoice::Head,
        };
        Self {
            target,
            block,
            deployment,
            choice,
            first_head: from.and_then(Checkpoint::first_head),
            ancestry: None,
            is_off: matches!(anchor, Anchor::Off) && !is_chosen,
            least: least_block(roots),
            highest_own,
            has_meta: schema.is_none_or(|it| it.query_type().field(META).is_some()),
            has_number_gte: schema
                .is_none_or(|it| it.input_field("Block_height", "number_gte").is_some()),
            replies: resumed.is_some().into(),
            asks_for_head: true,
            asks_for_parents: true,
        }
    }

    pub(crate) fn is_fixed(&self) -> bool {
        self.target.as_ref().is_some_and(BlockId::is_fixed)
    }

    /// While the block is still to be chosen, asks for a head that can pass these checks.
    pub(crate) fn require(&mut self, freshness: Freshness) {
        if self.is_fixed() {
            return;
        }
        // A snapshot may be too old or too bare to show what the server can tell.
        self.has_meta |= freshness.max_age.is_some();
        if freshness.least_head > self.least_asked() && self.has_number_gte {
            self.target = Some(BlockId::AtLeast(freshness.least_head));
        }
    }

    fn least_asked(&self) -> u64 {
        if let Some(BlockId::AtLeast(number)) = self.target { number } else { 0 }
    }

    /// The highest block that a reply has been read at.
    pub(crate) fn highest_read(&self) -> u64 {
        self.block.as_ref().map_or(self.least_asked(), Block::number)
    }

    /// What to send as `block`, given the least that the query's own fields accept.
    fn argument(&self) -> Option<BlockId> {
        match self.target {
            Some(BlockId::AtLeast(number)) => Some(BlockId::AtLeast(self.least.max(number))),
            _ => self.target.clone(),
        }
    }

    /// Whether the first page cannot tell the block, so that it takes a request of its own.
    pub(crate) fn needs_locating(&self, roots: &[Selection]) -> bool {
        let is_unknown = self.has_meta && !self.is_off && self.block.is_none();
        let cannot_probe =
            roots.iter().any(allows_errors) && (self.is_fixed() || has_meta_key(roots));
        self.choice == BlockChoice::BehindHead || (is_unknown && cannot_probe)
    }

    /// Asks for the block. An indexer that is short of the least block is waited for, not pinned.
    pub(crate) fn locating(&self) -> (Subject, Option<BlockId>) {
        let at = self.argument().or((self.least > 0).then_some(BlockId::AtLeast(self.least)));
        (if self.is_fixed() { Subject::Pinned } else { Subject::Head }, at)
    }

    /// Takes the answer to [`locating`](Self::locating).
    pub(crate) fn locate(
        &mut self,
        subject: &Subject,
        meta: &Meta,
        anchor: &Anchor,
    ) -> Result<(), Failure> {
        self.observe(subject, meta)?;
        if let (Anchor::Head { behind }, BlockChoice::BehindHead) = (anchor, self.choice) {
            let number = meta.block.number().saturating_sub(*behind);
            (self.target, self.block) =
                (Some(BlockId::Number(number)), Some(Block::new(number, None)));
        }
        Ok(())
    }

    /// Counts the head that the block was located by as a reply, so that even one more is checked
    /// against it.
    pub(crate) fn tie_to(&mut self, head: &Meta) {
        self.replies += 1;
        self.add_head(&head.block, &head.parent);
    }

    /// The request at the pinned block, with its probes.
    pub(crate) fn apply(
        &mut self,
        request: &Document,
        newer_fields: &[&str],
        may_look_up: bool,
    ) -> Result<(Document, Probes), Error> {
        let roots = request.query().selections();
        self.check(roots)?;
        let target = self.argument();
        let pinned = roots.iter().map(|root| match &target {
            Some(target) if follows_pin(root) => root.with_argument("block", target.to_argument()),
            _ => root.clone(),
        });
        // A `_meta` beside a field with the same `block` turns that field's `allow` off, so the
        // probe, at another, stands between them.
        let has_allow = roots.iter().any(allows_errors);
        let (metas, mut sent): (Vec<_>, Vec<_>) =
            pinned.partition(|root| has_allow && root.name() == META);
        let mut probes = self.probes(&sent, has_meta_key(roots), newer_fields);
        if may_look_up && self.asks_for_parents && !has_allow && probes.has(&Subject::Head) {
            probes.add_lookups(self.take_lookups(RIDING_REACH, RIDING_LOOKUPS), newer_fields, true);
        }
        sent.extend(probes.selections().chain(metas));
        Ok((request.with_query(request.query().with_selections(sent)), probes))
    }

    fn check(&self, roots: &[Selection]) -> Result<(), Error> {
        if self.replies > 0 && !self.is_fixed() && !self.is_off && roots.iter().any(follows_pin) {
            return Err(Error::pagination(
                "the server does not say which block it read, so its pages may not agree",
            )
            .with_advice("Choose a block, or turn pinning off"));
        }
        if let Some(block) = self.block.as_ref().filter(|block| block.number() < self.least) {
            let message =
                format!("the query needs block {} or later, but is pinned at {block}", self.least);
            return Err(Error::new(ErrorKind::BlockUnavailable, message));
        }
        Ok(())
    }

    fn probes(&self, roots: &[Selection], is_key_taken: bool, newer_fields: &[&str]) -> Probes {
        let mut probes = Probes::default();
        // A query of `_meta` alone is how a failed subgraph is examined, and must go as it is.
        if !self.has_meta || roots.iter().all(|root| root.name() == META) {
            return probes;
        }
        let has_allow = roots.iter().any(allows_errors);
        if !self.is_fixed() || has_allow || self.asks_for_head {
            // `number_gte: 0` is the head by another name.
            let is_beside_head =
                has_allow && roots.last().is_some_and(|it| own_block(it).is_none());
            let at = (is_beside_head && self.has_number_gte).then_some(BlockId::AtLeast(0));
            probes.add(Subject::Head, at.as_ref(), newer_fields, is_key_taken);
        }
        if self.is_fixed() && !has_allow && (self.block.is_none() || !self.asks_for_head) {
            probes.add(Subject::Pinned, self.target.as_ref(), newer_fields, is_key_taken);
        }
        probes
    }

    /// Takes what the probes of a reply with rows said. Fails if those rows cannot join the others.
    pub(crate) fn on_reply(
        &mut self,
        probes: &Probes,
        answers: &[(Subject, Meta)],
    ) -> Result<(), Failure> {
        answers.iter().try_for_each(|(subject, meta)| self.observe(subject, meta))?;
        self.replies += 1;
        match answers.iter().find(|(subject, _)| *subject == Subject::Head) {
            Some((_, head)) => self.add_head(&head.block, &head.parent),
            None if probes.has(&Subject::Head) || probes.has(&Subject::Pinned) => {
                let unknown = self.block.as_ref().map(|it| Block::new(it.number(), None));
                unknown.iter().for_each(|head| self.add_head(head, &Parent::Unknown));
            }
            None => {}
        }
        self.on_lookups(probes, answers)
    }

    /// Takes the parents that were found.
    pub(crate) fn on_lookups(
        &mut self,
        probes: &Probes,
        answers: &[(Subject, Meta)],
    ) -> Result<(), Failure> {
        if let Some(ancestry) = &mut self.ancestry {
            let found =
                answers.iter().filter(|(subject, _)| matches!(subject, Subject::ParentOf(_)));
            found.for_each(|(_, meta)| ancestry.add_parent(&meta.block, &meta.parent));
        }
        self.settle_lookups(probes, Lookup::Due);
        self.check_one_chain()
    }

    /// Takes a failed request back. True if its probes may be to blame, and the next has fewer.
    pub(crate) fn on_failure(&mut self, probes: &Probes, verdict: Verdict) -> bool {
        self.settle_lookups(probes, Lookup::Due);
        let has_failed = verdict == Verdict::Permanent(ErrorKind::Indexing);
        if probes.lookups() > 0 && (has_failed || verdict.is_lag() || verdict == Verdict::Pruned) {
            self.asks_for_parents = false;
            return true;
        }
        // A subgraph may have failed after the pinned block. Under `_meta` itself that is no error.
        let is_head_to_blame =
            has_failed && self.is_fixed() && self.asks_for_head && probes.has_aliased_head();
        self.asks_for_head &= !is_head_to_blame;
        is_head_to_blame
    }

    fn observe(&mut self, subject: &Subject, meta: &Meta) -> Result<(), Failure> {
        match (&self.deployment, &meta.deployment) {
            (Some(old), Some(new)) if old != new => return Err(redeployed(old, new).into()),
            (_, new) => self.deployment = self.deployment.take().or(new.clone()),
        }
        let seen = &meta.block;
        match (subject, &self.block) {
            (Subject::Pinned, Some(pinned)) if pinned.number() != seen.number() => {
                let message = format!("the server read block {seen} when asked for {pinned}");
                return Err(Failure::new(Verdict::Transient, message));
            }
            (Subject::Pinned, None) => self.block = Some(seen.clone()),
            // Without a pin, a lagging indexer still must not take the read back in time.
            (Subject::Head, None) if self.is_off => {
                let highest = self.least_asked().max(seen.number());
                self.target = self.has_number_gte.then_some(BlockId::AtLeast(highest));
            }
            (Subject::Head, None) if !self.is_fixed() => {
                (self.target, self.block) = (Some(seen.into()), Some(seen.clone()));
            }
            _ => {}
        }
        Ok(())
    }

    /// Adds a head that must descend from the pinned block.
    pub(crate) fn add_head(&mut self, head: &Block, parent: &Parent) {
        let Some(pinned) = &self.block else { return };
        let first_head = self.first_head.get_or_insert_with(|| head.clone());
        let ancestry = self.ancestry.get_or_insert_with(|| {
            let mut ancestry =
                Ancestry::new(self.highest_own.unwrap_or(u64::MAX).min(pinned.number()));
            ancestry.add_head(first_head, &Parent::Unasked);
            // A hash that was final from the start is the user's own affair.
            if pinned.hash().is_some() && !ancestry.is_final_at(first_head) {
                ancestry.add_head(pinned, &Parent::Unasked);
            }
            ancestry
        });
        ancestry.add_head(head, parent);
    }

    pub(crate) fn check_one_chain(&self) -> Result<(), Failure> {
        match (&self.ancestry, &self.block) {
            (Some(ancestry), Some(block)) if ancestry.is_split() => {
                let mut failure = Failure::new(
                    Verdict::Reorganised,
                    format!("block {block} left the chain in a reorganisation"),
                );
                failure.verdict = Verdict::Permanent(ErrorKind::ChainChanged);
                failure.error = failure.error.with_loss(BlockLoss::Orphaned);
                Err(failure)
            }
            _ => Ok(()),
        }
    }

    /// Whether the heads so far are known to descend from the pinned block.
    pub(crate) fn is_one_chain(&self) -> bool {
        self.ancestry.as_ref().is_some_and(Ancestry::is_one_chain)
    }

    pub(crate) fn replies(&self) -> u64 {
        self.replies
    }

    /// One reply is of one block, whichever that is.
    pub(crate) fn is_confirmed(&self) -> bool {
        self.replies <= 1 || self.is_one_chain()
    }

    /// Whether anything depends on which chain the block is on.
    pub(crate) fn is_tied_to_a_chain(&self) -> bool {
        self.block.as_ref().is_some_and(|it| self.replies > 0 || it.hash().is_some())
    }

    /// The blocks whose parents could close a gap within so many rounds of lookups.
    pub(crate) fn take_lookups(&mut self, rounds: u64, most: usize) -> Vec<Bytes> {
        self.ancestry.as_mut().map_or_else(Vec::new, |it| it.take_lookups(rounds, most))
    }

    /// Makes the lookups due again that requests still in flight have taken.
    pub(crate) fn reclaim_lookups(&mut self) {
        self.ancestry.iter_mut().for_each(|it| it.settle(|_| true, Lookup::Due));
    }

    pub(crate) fn give_up_lookups(&mut self, probes: &Probes) {
        self.settle_lookups(probes, Lookup::Failed);
    }

    fn settle_lookups(&mut self, probes: &Probes, outcome: Lookup) {
        let is_asked = |hash: &Bytes| probes.has(&Subject::ParentOf(hash.clone()));
        self.ancestry.iter_mut().for_each(|it| it.settle(is_asked, outcome));
    }

    /// The hash that requests name, if they name one.
    pub(crate) fn target_hash(&self) -> Option<&Bytes> {
        match &self.target {
            Some(BlockId::Hash(hash)) => Some(hash),
            _ => None,
        }
    }

    /// Whether it names by number a block that it knows by hash.
    pub(crate) fn has_left_its_hash(&self) -> bool {
        self.target_hash().is_none() && self.block.as_ref().is_some_and(|it| it.hash().is_some())
    }

    /// For a server that cannot look the hash up. `head` gives the number, if that is not known.
    pub(crate) fn use_number(&mut self, head: &Block) {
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
