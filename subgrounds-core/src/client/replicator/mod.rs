//! The driver of [`crate::replication`]. It performs the state machine's actions, by reading with
//! the client and writing to a [`Store`].
//!
//! | Action | File |
//! |---|---|
//! | `ReadHead` | This file |
//! | `Poll` | `poll`, then `apply` (writes the rows), `deletions`, `stale_rows` and `commit` |
//! | `Load` | `load` |
//! | `FindDirtyRows` | `dirty_rows` |

mod apply;
mod commit;
mod deletions;
mod dirty_rows;
mod id_comparison;
mod load;
mod poll;
mod rows;
mod stale_rows;

use subgrounds_schema::Schema;
use tracing::Instrument;

use super::http::earliest_block;
use super::pin::{BlockSetting, WalkAlternative};
use super::read::{BlockReader, CostTotal, ReaderSetup};
use crate::replication::{
    Action, Ending, Head, Machine, Outcome, Policy, PollHistory, PrunedBlock, Replica, ReplicaKind,
    ReplicaLists, ReplicaState, Store, Target,
};
use crate::{Block, Client, Error, ReadInfo};

/// The result of an update.
#[derive(Debug)]
pub struct Replicated {
    /// How the update ended.
    pub ending: Ending,
    /// The replica's new state. It must be saved together with the store's writes.
    pub state: ReplicaState,
    /// The block that the replica is at.
    pub block: Block,
    /// What the update cost, and whether it is confirmed.
    pub info: ReadInfo,
}

pub(super) struct Replicator<'a, S> {
    client: &'a Client,
    lists: ReplicaLists,
    store: &'a mut S,
    replica: Replica,
    policy: Policy,
    setup: ReaderSetup,
    /// The reader that `ReadHead` has located, until an action uses it.
    located: Option<(BlockReader, Head)>,
    last_poll: Option<FinishedPoll>,
    /// The progress of the current action, which is reported if its block is pruned.
    progress: ActionProgress,
}

struct FinishedPoll {
    reader: BlockReader,
    is_confirmed: bool,
    /// The lists that the poll read in full, and whose dirty rows are worth finding.
    lists_read_in_full: Vec<usize>,
}

#[derive(Default)]
struct ActionProgress {
    /// The number of rows read, or `None` before the first reply.
    rows: Option<u64>,
    unchecked_ids: u64,
}

/// Updates a mirror to the block that the client would read now. After an error, the caller must
/// roll the store back to its last commit.
pub async fn update_mirror(
    client: &Client,
    lists: &ReplicaLists,
    state: ReplicaState,
    history: &mut PollHistory,
    store: &mut impl Store,
) -> Result<Replicated, Error> {
    let names: Vec<&str> = lists.lists.iter().map(|it| it.entity()).collect();
    let client = &client.named_by_default(|| names.join(","));
    let mut replicator =
        Replicator::new(client, ReplicaKind::Copy, lists.clone(), state, history.clone(), store)?;
    let outcome = replicator.run().instrument(client.poll_span()).await;
    *history = replicator.into_history();
    outcome
}

/// Writes every row of a mirror's lists into a store, as the rows are at the client's fixed block.
pub async fn read_mirrored_rows(
    client: &Client,
    lists: &ReplicaLists,
    deployment: Option<String>,
    store: &mut impl Store,
) -> Result<(), Error> {
    let (state, history) = (ReplicaState::of_deployment(deployment), PollHistory::default());
    Replicator::new(client, ReplicaKind::Copy, lists.clone(), state, history, store)?
        .load_at_target()
        .await
}

/// Returns the deployment that the client would read now. If `required` is given, it fails unless
/// some endpoint serves that deployment.
pub async fn served_deployment(
    client: &Client,
    required: Option<&str>,
) -> Result<Option<String>, Error> {
    let setup = ReaderSetup { deployment: required.map(str::to_owned), ..ReaderSetup::default() };
    Ok(BlockReader::new(client, &setup)?.locate(u64::MAX).await?.hashes.deployment)
}

/// Fetches the schema from an endpoint that serves this deployment. The client's cached schema is
/// not used, because it may come from a fallback that serves a different deployment.
pub async fn schema_of_deployment(client: &Client, deployment: &str) -> Result<Schema, Error> {
    let setup = ReaderSetup { deployment: Some(deployment.to_owned()), ..ReaderSetup::default() };
    let reader = BlockReader::new(client, &setup)?;
    reader.locate(u64::MAX).await?;
    reader.reload_schema().await
}

impl<'a, S: Store> Replicator<'a, S> {
    pub(super) fn new(
        client: &'a Client,
        kind: ReplicaKind,
        lists: ReplicaLists,
        state: ReplicaState,
        history: PollHistory,
        store: &'a mut S,
    ) -> Result<Self, Error> {
        let (options, setup) = (
            &client.shared.options,
            ReaderSetup { url: lists.url.clone(), ..ReaderSetup::default() },
        );
        let target = match &client.block_setting {
            block_setting if block_setting.is_fixed() => Target::Fixed,
            BlockSetting::Head { behind: 1.. } => Target::BehindHead,
            _ => Target::Head,
        };
        let policy = Policy {
            kind,
            target,
            restarts: options.restarts,
            finality_depth: options.finality_depth,
            confirm_blocks: options.confirm_blocks,
            limits: BlockReader::new(client, &setup)?.limits(),
        };
        let replica = Replica::new(state, history, &lists.lists);
        let (located, last_poll, progress) = Default::default();
        Ok(Self { client, lists, store, replica, policy, setup, located, last_poll, progress })
    }

    /// Makes the reported cost include that of an earlier read.
    pub(super) fn after(mut self, earlier: &ReadInfo) -> Self {
        self.setup.cost = CostTotal::after(earlier);
        self
    }

    /// Runs one update.
    pub(super) async fn run(&mut self) -> Result<Replicated, Error> {
        let first_block = self.replica.state.position.last_block();
        let (mut machine, mut action) = Machine::start(&self.replica, self.policy);
        loop {
            tracing::debug!(?action, "replicating");
            self.progress = ActionProgress::default();
            let outcome = match action {
                Action::ReadHead { at_least } => {
                    self.read_head(at_least).await.map_or_else(Outcome::Failed, Outcome::Head)
                }
                Action::Poll(plan) => self.poll(&plan).await,
                Action::Load { block } => self.load(block).await,
                Action::FindDirtyRows { block } => self.find_dirty_rows(block).await,
                Action::Finish(ending) => return self.finish(ending, first_block),
                Action::Fail(error) => return Err(error),
            };
            action = machine.step(&mut self.replica, outcome);
        }
    }

    pub(super) fn into_history(self) -> PollHistory {
        self.replica.history
    }

    /// Returns the reader for the block that the update ended at.
    pub(super) fn into_reader(self) -> Option<BlockReader> {
        self.last_poll.map(|it| it.reader)
    }

    fn finish(&mut self, ending: Ending, first_block: Block) -> Result<Replicated, Error> {
        let state = std::mem::take(&mut self.replica.state);
        let (block, info) = match (ending, &self.last_poll, &self.located) {
            (Ending::Updated | Ending::HeldBack, Some(poll), _) => (
                poll.reader.block()?,
                ReadInfo { is_confirmed: poll.is_confirmed, ..poll.reader.info() },
            ),
            (Ending::Unchanged, _, Some((reader, _))) => (reader.block()?, reader.info()),
            _ => (first_block, self.new_reader()?.info()),
        };
        Ok(Replicated { ending, state, block, info })
    }

    fn new_reader(&mut self) -> Result<BlockReader, Error> {
        if self.policy.kind == ReplicaKind::Copy {
            self.setup.deployment = self.replica.state.deployment().map(str::to_owned);
        }
        BlockReader::new(self.client, &self.setup)
    }

    fn last_head(&self) -> u64 {
        self.replica.state.position.hashes.head().unwrap_or(u64::MAX)
    }

    async fn read_head(&mut self, at_least: u64) -> Result<Head, Error> {
        self.setup.min_head = self.setup.min_head.max(at_least);
        let reader = self.new_reader()?;
        let head = reader.locate(self.last_head()).await?;
        self.located = Some((reader, head.clone()));
        Ok(head)
    }

    /// Returns whether all of a poll's replies are confirmed to come from one fork. A
    /// `ReplicaKind::Copy` stops looking up parents if the chain is too fast for that, because it
    /// can read a final block instead.
    async fn confirm(&self, reader: &BlockReader) -> Result<bool, Error> {
        let can_hold_back =
            self.policy.kind == ReplicaKind::Copy && self.policy.target != Target::Fixed;
        reader
            .confirm(if can_hold_back {
                WalkAlternative::FinalBlock
            } else {
                WalkAlternative::Nothing
            })
            .await
    }

    /// Converts an action's error into an outcome. `lowest_block` is the lowest block that the
    /// action read.
    fn outcome_of(&mut self, error: Error, lowest_block: u64) -> Outcome {
        if error.dangling_field().is_some_and(|field| self.lists.detach(field)) {
            return Outcome::ReferenceDetached;
        }
        if !error.is_pruned() {
            return if error.is_block_lost() {
                Outcome::Reorged(error)
            } else {
                Outcome::Failed(error)
            };
        }
        Outcome::Pruned(PrunedBlock {
            // The gateway does not say which block is the earliest.
            earliest: earliest_block(&error).unwrap_or(lowest_block.saturating_add(1)),
            rows_read: self.progress.rows,
            unchecked_ids: self.progress.unchecked_ids,
            error,
        })
    }
}
