//! Records what the replies of a read prove about its rows: that they come from one fork, and that
//! none were lost to pruning.

use std::collections::BTreeSet;
use std::time::SystemTime;

use super::ancestry::Lookup;
use super::confirmation::Confirmation;
use super::meta::{Meta, PARENT_HASH};
use super::probes::{LOOKUPS_PER_REQUEST, Probes, Subject};
use super::state::Pin;
use crate::client::checkpoint::SeenHeads;
use crate::client::http::{BlockChoice, ErrorClass, Failure};
use crate::client::known_blocks::KnownBlocks;
use crate::error::BlockLoss;
use crate::scalar::Bytes;
use crate::{Block, ErrorKind};

/// The state of the check that the server did not prune the block while it read the rows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PruningCheck {
    NoNewRows,
    Due,
    /// The request for the check failed, for a reason other than pruning.
    Unanswered,
}

impl Pin {
    /// Records the probes' answers from a reply that has rows. Fails if those rows are inconsistent
    /// with the earlier rows.
    pub(crate) fn on_reply(
        &mut self,
        probes: &Probes,
        answers: &[(Subject, Meta)],
        known: &mut KnownBlocks,
        now: SystemTime,
    ) -> Result<(), Failure> {
        answers.iter().try_for_each(|(subject, meta)| self.observe(subject, meta))?;
        self.replies += 1;
        let has_probes = probes.has(&Subject::Head) || probes.has(&Subject::Pinned);
        self.has_new_rows |= has_probes;
        if has_probes && self.pruning_check == PruningCheck::NoNewRows {
            self.pruning_check = PruningCheck::Due;
        }
        if has_probes && answers.iter().all(|(subject, _)| *subject != Subject::Head) {
            let unknown = self.block.as_ref().map(|it| Block::new(it.number(), None));
            let confirmation = unknown.and_then(|head| self.start_confirmation(&head, known));
            confirmation.into_iter().for_each(Confirmation::add_unknown_head);
        }
        self.on_answers(probes, answers, known, now);
        self.check_one_chain(known)
    }

    /// Records the head and the parents that a reply reported.
    pub(crate) fn on_answers(
        &mut self,
        probes: &Probes,
        answers: &[(Subject, Meta)],
        known: &KnownBlocks,
        now: SystemTime,
    ) {
        for (subject, meta) in answers {
            match (subject, &mut self.confirmation) {
                (Subject::Head, _) => self.add_head(meta, known, now),
                (Subject::LagCheck, Some(confirmation)) => {
                    confirmation.note_head_at_lookup(meta.block.number())
                }
                (Subject::OwnBlock(hash), Some(confirmation)) => {
                    self.own_blocks.unlocated.remove(hash);
                    self.own_blocks.add_number(meta.block.number());
                    confirmation.add_height(meta.block.number());
                    confirmation.require_ancestor(&meta.block, known);
                }
                (Subject::ParentOf(_), Some(confirmation)) => confirmation.add_parent(meta, now),
                _ => {}
            }
        }
        self.end_lookups(probes, Lookup::Due);
        self.confirmation.iter_mut().for_each(|it| it.follow(known));
    }

    /// Adds a head that was reported without rows. The rows must then be confirmed against this
    /// head, even if they take a single request.
    pub(crate) fn add_reported_head(&mut self, head: &Meta, known: &KnownBlocks, now: SystemTime) {
        self.has_reported_head = true;
        self.add_head(head, known, now);
    }

    /// Adds parent lookups to a request that is being sent anyway.
    pub(crate) fn add_free_lookups(&mut self, probes: &mut Probes) {
        let can_ask = self.asks_for_parents && probes.fields().contains(&PARENT_HASH);
        if let Some(confirmation) = self.confirmation.as_mut().filter(|_| can_ask) {
            probes.add_lookups(confirmation.take_free_lookups(LOOKUPS_PER_REQUEST));
        }
    }

    /// Adds a head that must descend from the pinned block.
    fn add_head(&mut self, head: &Meta, known: &KnownBlocks, now: SystemTime) {
        if let Some(confirmation) = self.start_confirmation(&head.block, known) {
            confirmation.add_head(head, now);
            confirmation.follow(known);
        }
    }

    /// Returns the confirmation, and creates it on first use. Returns `None` while there is no
    /// block to confirm.
    fn start_confirmation(
        &mut self,
        head: &Block,
        known: &KnownBlocks,
    ) -> Option<&mut Confirmation> {
        let pinned = self.block.as_ref()?;
        Some(self.confirmation.get_or_insert_with(|| {
            let highest = match (self.own_blocks.highest, self.own_blocks.are_all) {
                (Some(own), true) => own,
                (own, _) => pinned.number().max(own.unwrap_or(0)),
            };
            let first_head = self.earlier_heads.as_ref().map_or(head, |it| &it.first);
            let heights = pinned.number().min(highest)..=highest;
            let mut confirmation = Confirmation::new(heights, self.finality_depth, first_head);
            match self.earlier_heads.as_ref().and_then(|it| it.confirmed.as_ref()) {
                Some(head) => confirmation.resume_from(head),
                None => confirmation.require_ancestor(pinned, known),
            }
            confirmation
        }))
    }

    pub(crate) fn check_one_chain(&self, known: &mut KnownBlocks) -> Result<(), Failure> {
        match self.confirmation.as_ref().is_some_and(Confirmation::has_two_forks) {
            true => Err(self.on_reorg(known)),
            false => Ok(()),
        }
    }

    pub(crate) fn dispute_block(&self, known: &mut KnownBlocks) {
        self.block.iter().filter_map(Block::hash).for_each(|hash| known.dispute(hash));
    }

    /// Returns the failure for a read whose block was orphaned, or may have been.
    pub(crate) fn on_reorg(&self, known: &mut KnownBlocks) -> Failure {
        self.dispute_block(known);
        let is_certain = self.confirmation.as_ref().is_some_and(Confirmation::has_two_forks);
        let left = if is_certain { "left" } else { "may have left" };
        let block = match self.own_blocks.highest {
            Some(_) => "a block that the query reads".to_owned(),
            None => format!("block {}", self.highest_read()),
        };
        let message = format!("{block} {left} the chain in a reorg (chain reorganisation)");
        let mut failure = Failure::new(ErrorClass::Reorged, message);
        failure.class = ErrorClass::Permanent(ErrorKind::ChainChanged);
        failure.error = failure.error.with_loss(BlockLoss::Orphaned);
        failure
    }

    /// Whether the read is confirmed. A single reply always comes from one fork, so it needs
    /// confirming only if it must match a particular hash.
    pub(crate) fn is_confirmed(&self) -> bool {
        match &self.confirmation {
            _ if self.pruning_check == PruningCheck::Unanswered => false,
            _ if self.has_new_rows && !self.own_blocks.unlocated.is_empty() => false,
            Some(confirmation)
                if self.replies > 1 || self.has_reported_head || self.has_chosen_hash() =>
            {
                confirmation.is_confirmed()
            }
            _ => self.replies <= 1,
        }
    }

    /// Returns the heights to ask an RPC about. The set is empty if the read has nothing to
    /// confirm.
    pub(crate) fn heights_for_rpc(&self) -> BTreeSet<u64> {
        self.confirmation.iter().flat_map(|it| it.heights_for_rpc(self.is_confirmed())).collect()
    }

    fn has_chosen_hash(&self) -> bool {
        let is_pinned_by_choice = !self.choice.is_free() && !self.own_blocks.are_all;
        self.own_blocks.has_hashes
            || (is_pinned_by_choice && self.block.as_ref().is_some_and(|it| it.hash().is_some()))
    }

    /// Whether a reply must be confirmed before its rows are handed over.
    ///
    /// This applies to the first reply at a checkpoint's block or at a hash that the user chose.
    /// Such a block may have been orphaned before the read began, and the caller may stop reading
    /// before a later error could report that.
    pub(crate) fn must_confirm_reply(&self) -> bool {
        self.has_new_rows
            && !self.has_checked_first_reply
            && (self.choice == BlockChoice::Checkpoint || self.has_chosen_hash())
    }

    pub(crate) fn on_first_reply_checked(&mut self) {
        self.has_checked_first_reply = true;
    }

    /// Whether a resumed read had no rows left to request, and so has seen no head that could
    /// confirm the rows from before its checkpoint.
    pub(crate) fn lacks_head_for_checkpoint(&self) -> bool {
        self.choice == BlockChoice::Checkpoint
            && self.support.has_meta
            && self.confirmation.is_none()
    }

    /// Whether the read already depends on one fork: it has rows, has seen a head, or knows its
    /// block's hash.
    pub(crate) fn is_tied_to_a_chain(&self) -> bool {
        self.block
            .as_ref()
            .is_some_and(|it| self.replies > 0 || self.has_reported_head || it.hash().is_some())
    }

    pub(crate) fn seen_heads(&self) -> Option<SeenHeads> {
        self.confirmation.as_ref().map(Confirmation::seen_heads).or(self.earlier_heads.clone())
    }

    /// Returns the block to ask the server about, if the server may have pruned that block while
    /// the last rows were read.
    pub(crate) fn take_pruning_check(&mut self) -> Option<u64> {
        if self.pruning_check != PruningCheck::Due {
            return None;
        }
        let lowest = self.block.iter().map(Block::number).chain(self.own_blocks.lowest).min()?;
        let is_at_risk = match &self.confirmation {
            Some(confirmation) if self.asks_for_head => {
                confirmation.may_be_pruned(lowest, self.replies)
            }
            // The block's depth is not known.
            _ => true,
        };
        self.pruning_check = PruningCheck::NoNewRows;
        is_at_risk.then_some(lowest)
    }

    pub(crate) fn on_failed_pruning_check(&mut self) {
        self.pruning_check = PruningCheck::Unanswered;
    }

    /// Sets the state of these probes' unanswered lookups to `outcome`.
    pub(crate) fn end_lookups(&mut self, probes: &Probes, outcome: Lookup) {
        let is_asked = |hash: &Bytes| probes.looks_up(hash);
        self.confirmation.iter_mut().for_each(|it| it.end_lookups(is_asked, outcome));
    }
}
