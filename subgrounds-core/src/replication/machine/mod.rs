//! The state machine that brings a replica to the client's block.
//!
//! A driver performs each [`Action`], and passes its [`Outcome`] to [`Machine::step`]. One run,
//! from [`Machine::start`] to `Finish` or `Fail`, is called an *update*.

mod errors;
mod events;
#[cfg(test)]
mod tests;

pub use errors::is_other_deployment;
pub(crate) use errors::{dependency_changed, other_deployment};
pub use events::Ending;
pub(crate) use events::{Action, Outcome};

use super::poll_plan::{PollPlan, RuledOut, Since};
use super::pruning::{PrunedBlock, PruningRule, Recovery};
use super::recent_hashes::HeadChange;
use super::replica::{Head, Policy, Replica, ReplicaKind, Target};
use crate::Error;

#[derive(Debug)]
enum State {
    /// Nothing has been written yet, and the replica may be up to date. The machine leaves this
    /// state when it sees a new head.
    CheckingHead,
    /// A load pass is reading at final blocks. The state ends with the last row of the last list.
    Loading,
    /// A poll is reading at the client's block. The state ends when the poll is confirmed, or when
    /// the machine gives up on confirming it.
    CatchingUp,
    /// A `ReplicaKind::Copy` could not confirm the client's block, so a poll reads at a final block
    /// instead.
    HeldBack,
    /// A feed has read lists in full, and is finding their dirty rows so that later polls are
    /// cheap. The rows are already correct, so a failure in this state does not fail the update.
    FindingDirtyRows,
    /// The server has pruned a block. When the next head arrives, the rule in `pruning.rs` chooses
    /// the next state.
    Recovering { interrupted: Box<State>, pruned: PrunedBlock },
}

/// Where a replica was when an update began.
#[derive(Clone, Copy)]
struct StartingPoint {
    head: u64,
    block: u64,
}

pub(crate) struct Machine {
    state: State,
    policy: Policy,
    /// The newest head that this update has read.
    head: Option<Head>,
    /// `None` if the replica was not complete when the update began.
    start: Option<StartingPoint>,
    /// How many more times the update may restart after a reorg or a reload.
    restarts: u32,
    /// How many more times the update may repeat a poll that was not confirmed.
    repeats: u32,
    has_reloaded: bool,
    ruled_out: RuledOut,
    pruning: PruningRule,
}

impl Machine {
    /// Creates the machine for one update, and returns it with its first action.
    pub(crate) fn start(replica: &Replica, policy: Policy) -> (Self, Action) {
        let (position, history) = (&replica.state.position, &replica.history);
        let start =
            position.hashes.head().map(|head| StartingPoint { head, block: position.block });
        let machine = Self {
            state: State::CheckingHead,
            policy,
            head: None,
            start: start.filter(|_| replica.state.is_complete()),
            restarts: policy.restarts,
            repeats: match policy.kind {
                ReplicaKind::Feed => 1,
                ReplicaKind::Copy => policy.restarts,
            },
            has_reloaded: false,
            ruled_out: RuledOut::default(),
            pruning: PruningRule::default(),
        };
        let plan = PollPlan::new(replica, None, machine.ruled_out, &policy);
        let can_skip_head = policy.target == Target::Head
            && machine.start.is_some()
            && history.is_head_moving()
            && plan.can_skip_head(replica, &policy)
            && !machine.needs_load(&plan);
        (machine, if can_skip_head { Action::Poll(plan) } else { Action::ReadHead { at_least: 0 } })
    }

    /// Returns the next action, given the outcome of the previous action.
    pub(crate) fn step(&mut self, replica: &mut Replica, outcome: Outcome) -> Action {
        let is_feed = self.policy.kind == ReplicaKind::Feed;
        match (&self.state, outcome) {
            (_, Outcome::Pruned(pruned)) => {
                let interrupted = Box::new(std::mem::replace(&mut self.state, State::CheckingHead));
                self.read_head(State::Recovering { interrupted, pruned })
            }
            (_, Outcome::Failed(error)) => self.fail(replica, error),
            (State::FindingDirtyRows, _) | (_, Outcome::FoundDirtyRows) => {
                self.finish(replica, Ending::Updated)
            }
            (_, Outcome::Head(head)) => self.on_head(replica, head),
            (_, Outcome::Loaded { rows }) => {
                self.pruning.on_loaded(rows);
                self.catch_up(replica)
            }

            (State::HeldBack, Outcome::Polled | Outcome::Unconfirmed) => {
                self.finish(replica, Ending::HeldBack)
            }
            (_, Outcome::Polled) => self.finish(replica, Ending::Updated),
            (_, Outcome::PolledInFull) => self.find_dirty_rows(replica),
            (_, Outcome::Unconfirmed) if self.should_repeat(replica) => {
                self.repeats -= 1;
                self.head = None;
                self.catch_up(replica)
            }
            (_, Outcome::Unconfirmed) if is_feed => self.finish(replica, Ending::Updated),
            (_, Outcome::Unconfirmed) if self.policy.target == Target::Fixed => {
                self.fail(replica, errors::cannot_confirm(replica.state.position.block))
            }
            (_, Outcome::Unconfirmed) => self.read_head(State::HeldBack),

            (_, Outcome::NotADescendant) => {
                self.ruled_out.last_poll = true;
                self.resume(replica)
            }
            (_, Outcome::FinalBlockUnavailable) => {
                self.ruled_out.moving_finalized = true;
                self.resume(replica)
            }
            (_, Outcome::ReferenceDetached) => self.resume(replica),
            (_, Outcome::DependencyChanged) if is_feed => self.resume(replica),
            (_, Outcome::DependencyChanged) => self.fail(replica, errors::dependency_changed()),

            (_, Outcome::Reorged(error)) => self.restart(replica, error),
            (_, Outcome::DeepReorg) => {
                self.reload(replica, "a reorg may have gone below the finalized block")
            }
            (_, Outcome::UnexplainedRows) => {
                self.reload(replica, "the server has rows that its changes do not explain")
            }
        }
    }

    fn on_head(&mut self, replica: &mut Replica, head: Head) -> Action {
        let (is_feed, number) = (self.policy.kind == ReplicaKind::Feed, head.number());
        let change = replica.compare(&head, self.policy.target);
        let is_first_head = replica.state.position.hashes.head().is_none();
        self.head = Some(head.clone());
        match change {
            HeadChange::New => self.recover_or_resume(replica, &head),
            HeadChange::Unrelated if is_first_head => self.recover_or_resume(replica, &head),
            _ if self.has_finished_polling() => self.recover_or_resume(replica, &head),
            HeadChange::Same => self.finish(replica, Ending::Unchanged),
            HeadChange::Behind(last) if is_feed => {
                self.finish(replica, Ending::Behind { head: number, last })
            }
            HeadChange::Behind(last) if self.policy.target == Target::Fixed => {
                self.fail(replica, errors::cannot_go_back(last, number))
            }
            HeadChange::Behind(last) => Action::ReadHead { at_least: last },
            HeadChange::Unrelated if is_feed => {
                replica.history.final_blocks = Default::default();
                (replica.state.position.hashes, replica.is_mixed) = (head.hashes, true);
                self.reload(replica, "the subgraph has a new deployment")
            }
            HeadChange::Unrelated => {
                let error = errors::other_deployment(
                    replica.state.deployment(),
                    head.hashes.deployment.as_deref(),
                );
                self.fail(replica, error)
            }
        }
    }

    /// Continues after a head has arrived. If the machine is in `Recovering`, this first applies
    /// the rule for a pruned block.
    fn recover_or_resume(&mut self, replica: &mut Replica, head: &Head) -> Action {
        let pruned = match std::mem::replace(&mut self.state, State::CatchingUp) {
            State::Recovering { interrupted, pruned } => {
                self.state = *interrupted;
                pruned
            }
            state => {
                self.state = state;
                return self.resume(replica);
            }
        };
        tracing::info!(error = %pruned.error, "moving to a later block");
        let was_polling = !matches!(self.state, State::Loading | State::FindingDirtyRows);
        let reads_in_full = self.policy.kind == ReplicaKind::Feed && !replica.can_read_changes();
        let (error, final_blocks) = (pruned.error.clone(), &mut replica.history.final_blocks);
        match self.pruning.decide(pruned, was_polling, head, final_blocks, &self.policy) {
            Recovery::Retry => self.resume(replica),
            // Only a read at one block keeps the query's order, so a feed uses up its restarts
            // before it falls back to a load pass.
            Recovery::LoadChanges if reads_in_full && self.restarts > 0 => {
                self.pruning = PruningRule::default();
                self.restart(replica, error)
            }
            // A load pass has already run and found no list that it could load.
            Recovery::LoadChanges if reads_in_full && replica.state.load.is_some() => {
                self.fail(replica, error)
            }
            Recovery::LoadChanges => {
                replica.start_pass(head);
                self.catch_up(replica)
            }
            Recovery::GiveUp(error) => self.fail(replica, error),
        }
    }

    /// Continues the work of the current state.
    fn resume(&mut self, replica: &mut Replica) -> Action {
        match self.state {
            State::HeldBack => self.hold_back(replica),
            State::FindingDirtyRows => self.find_dirty_rows(replica),
            _ => self.catch_up(replica),
        }
    }

    /// Polls at the client's block, after a load pass if one is needed.
    fn catch_up(&mut self, replica: &mut Replica) -> Action {
        let plan = PollPlan::new(replica, self.head.as_ref(), self.ruled_out, &self.policy);
        if !replica.is_loading() && !self.needs_load(&plan) {
            return self.enter(State::CatchingUp, Action::Poll(plan));
        }
        let Some(head) = &self.head else { return self.read_head(State::CatchingUp) };
        if !replica.is_loading() {
            if self.start.is_some() && !self.has_reloaded {
                tracing::info!(
                    reason = "there is no finalized block to go back to",
                    "reading every row again"
                );
            }
            replica.start_pass(head);
        }
        self.enter(State::Loading, Action::Load { block: plan.final_block })
    }

    /// Whether to repeat a poll that was not confirmed. A second poll for changes has little left
    /// to do, so it often fits in one request, which needs no confirming. But a second read of every
    /// row takes as long as the first, so a feed stops trying that once it has failed.
    fn should_repeat(&self, replica: &Replica) -> bool {
        let is_futile = self.policy.kind == ReplicaKind::Feed
            && replica.history.was_unconfirmed
            && !replica.can_read_changes();
        self.repeats > 0 && !is_futile
    }

    fn needs_load(&self, plan: &PollPlan) -> bool {
        plan.since == Since::Nothing && self.policy.kind == ReplicaKind::Copy
    }

    /// Polls at a final block, which undoes the newest blocks as a reorg would. Someone who queries
    /// a mirror in SQL could not tell that rows are unconfirmed, so such rows are never committed.
    fn hold_back(&mut self, replica: &mut Replica) -> Action {
        let Some((head, finalized)) = self.head.as_ref().zip(replica.state.position.finalized)
        else {
            return self.catch_up(replica);
        };
        let plan = PollPlan::new(replica, Some(head), self.ruled_out, &self.policy);
        let block = plan.final_block.max(finalized).min(head.target);
        if self.start.is_some_and(|start| block < start.block) {
            return self.finish(replica, Ending::Abandoned);
        }
        let (since, held_back_at) = (Since::Finalized, Some(block));
        Action::Poll(PollPlan { since, held_back_at, moves_finalized: false, ..plan })
    }

    fn find_dirty_rows(&mut self, replica: &Replica) -> Action {
        let (position, final_blocks) = (&replica.state.position, &replica.history.final_blocks);
        let finalized = position.finalized.unwrap_or(0);
        // Prefer the finalized block, because later polls read the changes since that block. Use a
        // later block only if the finalized block was pruned.
        let block = match (&self.state, &self.head) {
            (State::FindingDirtyRows, Some(head)) => {
                final_blocks.newest(head.number(), position.block, &self.policy).max(finalized)
            }
            _ => finalized,
        };
        self.enter(State::FindingDirtyRows, Action::FindDirtyRows { block })
    }

    /// Restarts the update, or fails if it has already restarted `restarts` times.
    fn restart(&mut self, replica: &mut Replica, error: Error) -> Action {
        let Some(restarts) = self.restarts.checked_sub(1) else { return self.fail(replica, error) };
        tracing::warn!(%error, "starting the poll again");
        (self.restarts, self.head) = (restarts, None);
        match self.state {
            State::HeldBack => self.read_head(State::HeldBack),
            _ => self.catch_up(replica),
        }
    }

    /// Reads every row again. The first reload of an update is free, and each later reload counts
    /// as a restart.
    fn reload(&mut self, replica: &mut Replica, reason: &'static str) -> Action {
        tracing::info!(reason, "reading every row again");
        replica.forget_changes();
        (self.state, self.head) = (State::CatchingUp, None);
        match std::mem::replace(&mut self.has_reloaded, true) {
            true => self.restart(replica, errors::keeps_reloading(reason)),
            false => self.read_head(State::CatchingUp),
        }
    }

    fn read_head(&mut self, state: State) -> Action {
        self.enter(state, Action::ReadHead { at_least: 0 })
    }

    fn enter(&mut self, state: State, action: Action) -> Action {
        self.state = state;
        action
    }

    /// Whether the rows are already correct, and only the search for dirty rows is left.
    fn has_finished_polling(&self) -> bool {
        let state = match &self.state {
            State::Recovering { interrupted, .. } => interrupted,
            state => state,
        };
        matches!(state, State::FindingDirtyRows)
    }

    fn finish(&mut self, replica: &mut Replica, ending: Ending) -> Action {
        let (head, history) = (replica.state.position.hashes.head(), &mut replica.history);
        match ending {
            Ending::Updated | Ending::HeldBack => {
                let gap = head.zip(self.start).map(|(head, start)| head.saturating_sub(start.head));
                history.on_new_head(gap.unwrap_or(0));
                history.was_unconfirmed = replica.is_mixed;
            }
            Ending::Unchanged | Ending::Behind { .. } | Ending::Abandoned => {
                history.on_no_new_head()
            }
        }
        Action::Finish(ending)
    }

    fn fail(&mut self, replica: &mut Replica, error: Error) -> Action {
        if self.has_finished_polling() {
            tracing::info!(%error, "cannot find the dirty rows");
            return self.finish(replica, Ending::Updated);
        }
        replica.history.on_no_new_head();
        Action::Fail(error)
    }
}
