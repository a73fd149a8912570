//! One poll: its request, the checks on its first reply, and the steps that follow.

use super::Replicator;
use super::apply::AppliedPoll;
use super::deletions::Deletions;
use super::id_comparison::IdSource;
use crate::client::read::BlockReader;
use crate::replication::{
    AncestorSearch, CheckedRanges, CommonAncestor, DeletionCheck, Head, HeadChange, ListState,
    Outcome, PollPlan, PollRequest, RangeSizes, RecentHashes, SearchStep, Since, Store, Target,
    Tracking,
};
use crate::{Error, Json};

impl<S: Store> Replicator<'_, S> {
    pub(super) async fn poll(&mut self, plan: &PollPlan) -> Outcome {
        let (reader, head) = match self.reader_for(plan).await {
            Ok(opened) => opened,
            Err(error) => return Outcome::Failed(error),
        };
        let error = match self.try_poll(plan, &reader, head).await {
            Ok(outcome) => return outcome,
            Err(error) => error,
        };
        let is_lag = error.is_block_unavailable() && !error.is_pruned();
        if is_lag && plan.moves_finalized && self.progress.rows.is_none() {
            return Outcome::FinalBlockUnavailable;
        }
        let block = reader.block().map_or(plan.final_block, |it| it.number());
        self.outcome_of(error, if plan.moves_finalized { plan.final_block } else { block })
    }

    /// Returns the reader for a poll, with the head if that is already known.
    ///
    /// A poll at the head uses whichever head the server has when the poll's request arrives. If it
    /// were pinned to a head that was read earlier, it would have to be confirmed.
    async fn reader_for(&mut self, plan: &PollPlan) -> Result<(BlockReader, Option<Head>), Error> {
        if self.policy.target == Target::Head && plan.held_back_at.is_none() {
            self.located = None;
            return Ok((self.new_reader()?, None));
        }
        let (reader, head) = match self.located.take() {
            Some(located) => located,
            None => {
                let reader = self.new_reader()?;
                let head = reader.locate(self.last_head()).await?;
                (reader, head)
            }
        };
        Ok(match plan.held_back_at {
            Some(target) => (reader.at(target), Some(Head { target, ..head })),
            None => (reader, Some(head)),
        })
    }

    async fn try_poll(
        &mut self,
        plan: &PollPlan,
        reader: &BlockReader,
        head: Option<Head>,
    ) -> Result<Outcome, Error> {
        let ranges = self.ranges_to_check(plan, RangeSizes(reader.limits())).await?;
        let request =
            PollRequest::new(plan, &self.replica, &self.lists.lists, &ranges, reader.limits());
        let mut replies = reader.read(&self.lists.schema, request.selections());
        let answers = replies.first_lists(request.dependency_probes.len()).await?;
        let head = match head {
            Some(head) => head,
            None => reader.head_of_first_reply(self.last_head()).await?,
        };
        match self.replica.compare(&head, self.policy.target) {
            HeadChange::New => {}
            HeadChange::Unrelated if plan.since == Since::Nothing => {}
            _ => return Ok(Outcome::Head(head)),
        }
        if self.has_changed_dependencies(&request, &answers) {
            return Ok(Outcome::DependencyChanged);
        }
        let hashes = match self.find_ancestor(plan.since, reader, head).await {
            Ok(hashes) => hashes,
            Err(outcome) => return Ok(outcome),
        };

        let gaps_since = self.replica.gaps_since();
        (self.replica.is_mixed, self.replica.is_first_pass) = (true, false);
        self.progress.rows = Some(0);
        let mut lists = self.apply_replies(plan, reader, request, ranges, replies).await?;
        if self.remove_deleted(plan, reader, &mut lists).await? == Deletions::Unexplained {
            // A reorg during the poll would also cause unexplained rows. In that case `confirm`
            // fails.
            self.confirm(reader).await?;
            return Ok(Outcome::UnexplainedRows);
        }
        self.read_deferred_dirty_rows(reader, &mut lists).await?;
        self.read_stale_rows(reader, gaps_since, &mut lists).await?;
        self.commit(plan, reader, AppliedPoll { hashes, lists, dependency_answers: answers }).await
    }

    /// Returns, for each list, the id ranges that the poll's first request checks for deletions.
    async fn ranges_to_check(
        &mut self,
        plan: &PollPlan,
        sizes: RangeSizes,
    ) -> Result<Vec<CheckedRanges>, Error> {
        // After a long load, count in a later request. The new rows often outgrow the ranges, and
        // building the ranges now would mean waiting for the store to write the load's last rows.
        let rows: u64 = self.replica.history.lists.iter().filter_map(|it| it.rows).sum();
        let is_after_long_load = self.replica.state.load.is_some()
            && sizes.is_worth_probing(rows as usize / sizes.longest());
        if is_after_long_load {
            return Ok(self.lists.lists.iter().map(|_| CheckedRanges::None).collect());
        }
        let (mut all, is_chain_fast) = (Vec::new(), self.replica.history.is_chain_fast);
        for (index, list) in self.lists.lists.iter().enumerate() {
            let (position, history) =
                (&self.replica.state.position, &mut self.replica.history.lists[index]);
            let state = &position.lists[index];
            // An immutable list loses rows only in a reorg, and its count of recent rows then
            // reveals the loss.
            let may_lose_rows = !list.is_immutable
                || (plan.since == Since::Finalized && state.recent_rows.is_none());
            let is_checked = may_lose_rows && plan.since.of(state, position).is_some();
            let Some(check) = sizes.deletion_check(history, is_chain_fast).filter(|_| is_checked)
            else {
                all.push(CheckedRanges::None);
                continue;
            };
            let (DeletionCheck::Count(length) | DeletionCheck::Read(length)) = check;
            let ranges = IdSource::new(self.store, index).ranges(length).await?;
            history.rows = Some(ranges.iter().map(|it| it.length as u64).sum());
            all.push(match check {
                DeletionCheck::Count(_) => CheckedRanges::Counted(ranges),
                DeletionCheck::Read(_) => CheckedRanges::Read(ranges),
            });
        }
        Ok(all)
    }

    /// Marks each list whose dependencies have changed to be read in full. Returns whether there
    /// was any such list.
    fn has_changed_dependencies(&mut self, request: &PollRequest, answers: &[Vec<Json>]) -> bool {
        let mut has_any = false;
        for (index, (poll, list)) in request.lists.iter().zip(&self.lists.lists).enumerate() {
            let (Some(_), Some(probes), Some(dependencies)) =
                (poll.since, &poll.probes, &list.dependencies)
            else {
                continue;
            };
            let changes = &mut self.replica.history.lists[index].dependency_changes;
            if !dependencies.have_changed(&answers[probes.clone()]) {
                *changes = 0;
                continue;
            }
            let (list, reason) =
                (list.list.selection.key(), "an entity that the list refers to has changed");
            tracing::info!(list, reason, "reading every row again");
            self.replica.state.position.lists[index] = ListState::new(Tracking::Reread);
            (*changes, has_any) = (changes.saturating_add(1), true);
        }
        has_any
    }

    /// Checks that the block since which the poll reads changes is an ancestor of the new head.
    /// Returns the recent hashes to store.
    async fn find_ancestor(
        &self,
        since: Since,
        reader: &BlockReader,
        head: Head,
    ) -> Result<RecentHashes, Outcome> {
        let position = &self.replica.state.position;
        let lookups = match since {
            Since::Nothing => return Ok(head.hashes),
            Since::Finalized => 0,
            Since::LastPoll { lookups } => lookups,
        };
        let mut search = AncestorSearch::new(position.hashes.clone(), head.hashes, lookups);
        let ancestor = loop {
            match search.step() {
                SearchStep::ParentOf(hash) => {
                    search.on_parent(reader.number_and_parent(hash).await)
                }
                SearchStep::Done(ancestor) => break ancestor,
            }
        };
        // A load can read rows at final blocks above the finalized block, and records no dirty rows
        // for the blocks in between. So a reorg of any final block needs a reload.
        let last_head = position.hashes.head().unwrap_or(0);
        let final_block = last_head.saturating_sub(self.policy.finality_depth).min(position.block);
        if matches!(ancestor, CommonAncestor::At(shared) if shared < final_block) {
            Err(Outcome::DeepReorg)
        } else if since.holds(ancestor, position, head.target) {
            Ok(search.into_hashes(ancestor))
        } else if Since::Finalized.holds(ancestor, position, head.target) {
            Err(Outcome::NotADescendant)
        } else {
            Err(Outcome::DeepReorg)
        }
    }
}
