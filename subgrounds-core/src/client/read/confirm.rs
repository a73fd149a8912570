//! Sends the requests that confirm a read: that its block is still on the chain, and was not
//! pruned.
//!
//! `pin/confirmation.rs` decides what to ask. This file sends the requests and interprets their
//! failures.

use super::lookup::OnLag;
use super::session::Session;
use crate::client::http::{BlockChoice, ErrorClass, Failure};
use crate::client::pin::{
    ConfirmStep, Freshness, LOOKUPS_PER_REQUEST, Lookup, PARENT_HASH, Probes, Subject,
    WalkAlternative, WalkBudget,
};
use crate::error::BlockLoss;
use crate::lock::lock;
use crate::runtime;
use crate::{BlockId, Error, ErrorKind};

/// After a sign of a reorg, the rows can be kept only if they are confirmed. So a lower
/// `confirm_blocks` is raised to this many rounds.
const ROUNDS_AFTER_REORG: u64 = 64;

impl Session {
    /// Ends a read, and confirms it if it succeeded. A pagination error may really be caused by a
    /// reorg or by pruning, in which case that cause is reported instead.
    pub(super) async fn conclude(
        &self,
        outcome: Result<(), Error>,
        alternative: WalkAlternative,
    ) -> Result<(), Error> {
        let checked = match &outcome {
            Ok(()) => self.confirm_finished_read(alternative).await,
            Err(error) if error.is_pagination() => self.check_for_reorg_or_pruning().await,
            Err(_) => Ok(()),
        };
        self.report_pin();
        checked.map_err(|failure| self.sender.give_up(failure))?;
        // If a reorg cannot be ruled out, it may have caused the pagination error. Mark the error
        // as transient, so that a feed polls again.
        let may_mix_forks = !lock(&self.pin).is_confirmed();
        outcome.map_err(|error| match error.is_pagination() && may_mix_forks {
            true => error.with_permanence(false),
            false => error,
        })
    }

    async fn confirm_finished_read(&self, alternative: WalkAlternative) -> Result<(), Failure> {
        self.check_not_pruned().await?;
        if lock(&self.pin).lacks_head_for_checkpoint() {
            self.ask_for_head().await?.inspect(|head| self.add_reported_head(head));
        }
        self.confirm(alternative).await
    }

    async fn check_for_reorg_or_pruning(&self) -> Result<(), Failure> {
        self.check_not_pruned().await?;
        match self.walk(self.budget_after_reorg()).await? {
            step @ (ConfirmStep::Reorged | ConfirmStep::GapTooLong) => {
                self.fail_unless_confirmed(step)
            }
            _ => Ok(()),
        }
    }

    /// Confirms the read so far, by linking the heads that it has seen to the pinned block.
    pub(super) async fn confirm(&self, alternative: WalkAlternative) -> Result<(), Failure> {
        let max_rounds =
            self.sender.client.options.confirm_blocks.or(self.sender.default_confirm_blocks);
        let requests = self.sender.status().info.requests;
        let step = self.walk(WalkBudget { max_rounds, alternative, requests }).await?;
        self.fail_unless_confirmed(step)
    }

    /// Turns the last step of a walk into a result. A read that cannot be confirmed still succeeds,
    /// marked as unconfirmed, unless the user has set `require_confirmed`.
    fn fail_unless_confirmed(&self, step: ConfirmStep) -> Result<(), Failure> {
        let (pin, mut known) = self.pin_and_known_blocks();
        let advance = pin.confirmation.as_ref().map_or(0, |it| it.advance());
        let too_far =
            format!("the head has advanced {advance} blocks, too many to look up their parents");
        let cause = match step {
            ConfirmStep::Confirmed => {
                let is_final = pin.confirmation.as_ref().is_some_and(|it| it.needs_no_more_heads());
                let hash = pin.block.as_ref().and_then(|it| it.hash()).filter(|_| is_final);
                hash.into_iter().for_each(|hash| known.end_dispute(hash));
                return Ok(());
            }
            ConfirmStep::Reorged => return Err(pin.on_reorg(&mut known)),
            // A stored checkpoint stays usable however old it gets.
            ConfirmStep::GapTooLong if pin.choice == BlockChoice::Checkpoint => too_far,
            ConfirmStep::ReadAgain | ConfirmStep::GapTooLong => {
                self.sender.allow_restart();
                let message = format!(
                    "a reorg of block {} cannot be ruled out: {too_far}",
                    pin.highest_read()
                );
                let error = Error::new(ErrorKind::ChainChanged, message);
                return Err(error.with_advice("Read again, or read a block that is final").into());
            }
            ConfirmStep::ChainTooFast => "blocks come faster than they can be looked up".to_owned(),
            ConfirmStep::OverLimit => {
                "the head has advanced further than the limit on confirming allows".to_owned()
            }
            _ if pin.block.is_none() => "the pages were not read at one block".to_owned(),
            _ => "the server did not give the hashes of its blocks' parents".to_owned(),
        };
        self.allow_unconfirmed(&cause)
    }

    fn allow_unconfirmed(&self, cause: &str) -> Result<(), Failure> {
        if !self.sender.client.options.requires_confirmed {
            return Ok(());
        }
        let error =
            Error::new(ErrorKind::Unconfirmed, format!("the read cannot be confirmed: {cause}"));
        Err(error.with_advice("Read a block that is final, or turn off `require_confirmed`").into())
    }

    fn budget_after_reorg(&self) -> WalkBudget {
        let max_rounds = self.sender.client.options.confirm_blocks;
        let max_rounds = max_rounds.map(|it| it.max(ROUNDS_AFTER_REORG));
        WalkBudget { max_rounds, alternative: WalkAlternative::Nothing, requests: 0 }
    }

    /// Looks up parents until the next step is not a lookup, and returns that step.
    async fn walk(&self, budget: WalkBudget) -> Result<ConfirmStep, Failure> {
        let _alone = self.chain_lookups.lock().await;
        self.check_with_rpc().await;
        let (mut rounds, mut at_once) = (0, LOOKUPS_PER_REQUEST);
        loop {
            let probes = match self.next_lookups(rounds, budget, at_once) {
                Ok(probes) => probes,
                Err(step) => return Ok(step),
            };
            rounds += 1;
            let failure =
                match self.ask(&probes, OnLag::WaitUnlessHashIsUnknown, Freshness::default()).await
                {
                    Ok(answers) => {
                        let (mut pin, known) = self.pin_and_known_blocks();
                        pin.on_answers(&probes, &answers, &known, runtime::system_time());
                        continue;
                    }
                    Err(failure) => failure,
                };
            let outcome = match failure.class {
                // The error does not say which of the hashes is unknown, so look them up one at a
                // time.
                ErrorClass::UnknownHash if probes.lookups() > 1 => {
                    at_once = 1;
                    Lookup::Due
                }
                ErrorClass::UnknownHash => self.explain_unknown_ancestor(&probes).await?,
                ErrorClass::Lagging | ErrorClass::Syncing => Lookup::Reverted,
                _ if self.learn_missing_fields(&probes, &failure) => Lookup::Due,
                _ => {
                    self.tolerate(failure)?;
                    Lookup::Unanswerable
                }
            };
            lock(&self.pin).end_lookups(&probes, outcome);
        }
    }

    /// Finds out why the server does not know an ancestor of its head. A syncing server never had
    /// the blocks that it skipped. But if the server has also forgotten the head above that
    /// ancestor, it dropped both in a reorg.
    async fn explain_unknown_ancestor(&self, probes: &Probes) -> Result<Lookup, Failure> {
        let head = lock(&self.pin)
            .confirmation
            .as_ref()
            .and_then(|it| it.head_above(|it| probes.looks_up(it)));
        let Some(head) = head else { return Ok(Lookup::Refused) };
        match self.ask_about(Some(&head.into()), OnLag::Fail, Freshness::default()).await {
            Ok(_) => Ok(Lookup::Refused),
            Err(failure) if failure.class.is_lag() => Ok(Lookup::Reverted),
            Err(failure) => self.tolerate(failure).map(|()| Lookup::Unanswerable),
        }
    }

    /// Returns the probes for the next round, or `Err` with the step that ends the walk.
    fn next_lookups(
        &self,
        rounds: u64,
        budget: WalkBudget,
        at_once: usize,
    ) -> Result<Probes, ConfirmStep> {
        let fields = self.meta_fields_for_lookups();
        let (mut pin, mut known) = self.pin_and_known_blocks();
        pin.check_one_chain(&mut known).map_err(|_| ConfirmStep::Reorged)?;
        let (is_confirmed, has_number_gte) = (pin.is_confirmed(), pin.support.has_number_gte());
        let can_look_up = fields.contains(&PARENT_HASH) && pin.support.has_block_argument();
        let Some(confirmation) = pin.confirmation.as_mut().filter(|_| !is_confirmed) else {
            return Err(if is_confirmed {
                ConfirmStep::Confirmed
            } else {
                ConfirmStep::ServerCannotTell
            });
        };
        confirmation.follow(&known);
        // Some lookups may still be in flight on requests for rows. Make them due again instead of
        // waiting for them.
        confirmation.end_lookups(|_| true, Lookup::Due);
        loop {
            let max_gap = match confirmation.next_step(rounds, budget) {
                ConfirmStep::LookUp { max_gap } => max_gap,
                step => return Err(step),
            };
            let blocks = confirmation.take_lookups(max_gap, at_once);
            let (height, _) = blocks.first().ok_or(ConfirmStep::OverLimit)?;
            if !can_look_up {
                confirmation.end_lookups(|_| true, Lookup::Unanswerable);
                continue;
            }
            let mut probes = Probes::new(&fields, &[]);
            // Without this probe, a server that lags would only say that it does not know the hash.
            if has_number_gte {
                probes.add(Subject::LagCheck, Some(&BlockId::AtLeast(*height)));
            }
            probes.add_lookups(blocks);
            return Ok(probes);
        }
    }

    /// Ignores a failed lookup if it only means that the read cannot be confirmed. Returns the
    /// failure if the block was pruned, if the user requires confirmation, or if the server is down
    /// and `confirm_blocks` is not set.
    fn tolerate(&self, failure: Failure) -> Result<(), Failure> {
        let (error, options) = (&failure.error, &self.sender.client.options);
        let is_down = (error.is_network() || error.is_auth()) && options.confirm_blocks.is_none();
        if is_down || failure.cause == ErrorClass::Pruned || options.requires_confirmed {
            return Err(failure);
        }
        tracing::warn!(%error, "cannot confirm the block");
        Ok(())
    }

    /// Checks that the block was not pruned during the read.
    ///
    /// graph-node checks for pruning only when a request starts, so a request that is running while
    /// its block is pruned loses rows silently. A later request for the same block fails, which
    /// reveals the pruning.
    async fn check_not_pruned(&self) -> Result<(), Failure> {
        let Some(number) = lock(&self.pin).take_pruning_check() else { return Ok(()) };
        let at = BlockId::Number(number);
        let Err(failure) = self.ask_about(Some(&at), OnLag::Wait, Freshness::default()).await
        else {
            return Ok(());
        };
        self.tolerate(failure)?;
        lock(&self.pin).on_failed_pruning_check();
        Ok(())
    }

    /// Handles a request that failed because of a reorg. Returns `Ok` with the failure, to be
    /// retried, if the pinned block survived the reorg.
    pub(super) async fn check_after_reorg(&self, failure: Failure) -> Result<Failure, Failure> {
        if !lock(&self.pin).is_tied_to_a_chain() {
            return Ok(failure);
        }
        if let Some(head) = self.ask_for_head().await? {
            self.add_reported_head(&head);
            if self.walk(self.budget_after_reorg()).await? == ConfirmStep::Confirmed {
                return Ok(failure);
            }
        }
        let (pin, mut known) = self.pin_and_known_blocks();
        pin.dispute_block(&mut known);
        Err(Failure { error: failure.error.with_loss(BlockLoss::Orphaned), ..failure })
    }
}
