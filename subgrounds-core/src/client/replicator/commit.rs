//! Ends a poll: confirms its block, and moves the replica's position to that block.

use super::apply::{AppliedList, AppliedPoll};
use super::{FinishedPoll, Replicator};
use crate::client::read::BlockReader;
use crate::replication::{
    Dependencies, DependencyCounts, ListState, Outcome, PollPlan, PollRequest, Since, Store,
    Tracking, UnchangedSince,
};
use crate::{Error, Json};

impl<S: Store> Replicator<'_, S> {
    pub(super) async fn commit(
        &mut self,
        plan: &PollPlan,
        reader: &BlockReader,
        applied: AppliedPoll,
    ) -> Result<Outcome, Error> {
        let (block, mut lists_read_in_full, mut trackings) =
            (reader.block()?.number(), Vec::new(), Vec::new());
        for (index, list) in applied.lists.iter().enumerate() {
            let answers = list.poll.probes.clone().map(|it| &applied.dependency_answers[it]);
            let is_worth_tracking =
                list.poll.since.is_none() && PollRequest::is_long(list.rows, reader.limits());
            let is_busy = self.replica.history.lists[index].has_busy_dependencies();
            let mut tracking = Tracking::Reread;
            if let (Some(dependencies), Some(answers)) =
                (&self.lists.lists[index].dependencies, answers)
                && is_worth_tracking
                && !(is_busy && dependencies.were_written(answers))
                && let Some(counts) = self.count_dependencies(reader, dependencies, answers).await?
            {
                tracking = Tracking::Changes(UnchangedSince { block, counts });
                lists_read_in_full.extend((!dependencies.were_written(answers)).then_some(index));
            }
            trackings.push(tracking);
        }

        let requests = reader.info().requests();
        let is_confirmed = self.confirm(reader).await?;
        self.replica.history.is_chain_fast |= reader.info().requests() > requests;
        self.replica.state.load = None;
        let position = &mut self.replica.state.position;
        (position.block, position.hashes) = (block, applied.hashes);
        let depth = position.hashes.head().unwrap_or(0).saturating_sub(block);
        self.replica.is_mixed = !is_confirmed && depth < self.policy.finality_depth;
        if !is_confirmed {
            position.hashes.forget_hashes();
        }
        for (index, (list, tracking)) in applied.lists.into_iter().zip(trackings).enumerate() {
            self.commit_list(plan, index, list, tracking, is_confirmed);
        }
        let newest_final = self.replica.newest_final_block(&self.policy);
        let position = &mut self.replica.state.position;
        position.recent_rows = position.estimated_recent_rows();
        if plan.since == Since::Nothing {
            position.finalized = Some(newest_final);
        } else if plan.moves_finalized {
            position.finalized = Some(plan.final_block);
        }
        let outcome = match (self.replica.is_mixed, lists_read_in_full.is_empty()) {
            (true, _) => Outcome::Unconfirmed,
            (false, false) if is_confirmed => Outcome::PolledInFull,
            (false, _) => Outcome::Polled,
        };
        self.last_poll =
            Some(FinishedPoll { reader: reader.clone(), is_confirmed, lists_read_in_full });
        Ok(outcome)
    }

    /// Updates one list's state after a poll. `tracking` applies only if the list was read in full.
    fn commit_list(
        &mut self,
        plan: &PollPlan,
        index: usize,
        applied: AppliedList,
        tracking: Tracking,
        is_confirmed: bool,
    ) {
        let (list, state) =
            (&self.lists.lists[index], &mut self.replica.state.position.lists[index]);
        // A row that was read on another fork may include values of dependencies that have since
        // been reverted.
        if !is_confirmed && list.dependencies.as_ref().is_none_or(|it| !it.is_empty()) {
            *state = ListState::new(Tracking::Reread);
            return;
        }
        if applied.poll.since.is_none() {
            *state = ListState { recent_rows: Some(0), ..ListState::new(tracking) };
            return;
        }
        // A row's references depend on the other lists, so the row is clean only if all lists were
        // read on one fork.
        if is_confirmed {
            // A row that the poll went on to remove stays dirty, because a reorg can bring it back.
            applied.clean_if_confirmed.iter().for_each(|id| _ = state.rewritten.remove(id));
        }
        if plan.since == Since::Finalized && is_confirmed {
            state.recent_rows = Some(applied.rows);
        }
        state.recent_rows = state.recent_rows.and_then(|it| it.checked_sub(applied.finalized_rows));
    }

    /// Returns the number of rows of each mutable dependency, given the answers to `count_probes`.
    /// Returns `None` if some dependency is too large to count.
    pub(super) async fn count_dependencies(
        &self,
        reader: &BlockReader,
        dependencies: &Dependencies,
        answers: &[Vec<Json>],
    ) -> Result<Option<Vec<u64>>, Error> {
        Ok(match dependencies.counts(answers) {
            DependencyCounts::Known(counts) => Some(counts),
            DependencyCounts::TooLarge => None,
            DependencyCounts::Unknown => {
                let ids = reader.read_all(&self.lists.schema, dependencies.every_id()).await?;
                Some(ids.iter().map(|it| it.len() as u64).collect())
            }
        })
    }
}
