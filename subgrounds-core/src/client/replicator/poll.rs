//! One poll: its request, the checks on its first reply, and the steps that follow.

use super::Replicator;
use super::apply::AppliedPoll;
use super::deletions::Deletions;
use super::id_comparison::IdSource;
use crate::client::read::BlockReader;
use crate::replication::{
    AncestorSearch, CheckedRanges, DeletionCheck, Head, HeadChange, ListState, Outcome, PollPlan,
    PollRequest, RangeSizes, RecentHashes, SearchStep, Since, SinceCheck, Store, Target, Tracking,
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
        let (mut all, checks) =
            (Vec::new(), plan.deletion_checks(&self.replica, &self.lists.lists, sizes));
        for (index, check) in checks.into_iter().enumerate() {
            let Some(check) = check else {
                all.push(CheckedRanges::None);
                continue;
            };
            let (DeletionCheck::Count(length) | DeletionCheck::Read(length)) = check;
            let ranges = IdSource::new(self.store, index).ranges(length).await?;
            self.replica.history.lists[index].rows =
                Some(ranges.iter().map(|it| it.length as u64).sum());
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
        match since.check(ancestor, position, head.target, self.policy.finality_depth) {
            SinceCheck::OnChain => Ok(search.into_hashes(ancestor)),
            SinceCheck::NotADescendant => Err(Outcome::NotADescendant),
            SinceCheck::DeepReorg => Err(Outcome::DeepReorg),
        }
    }
}
