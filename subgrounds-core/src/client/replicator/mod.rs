//! The driver of [`crate::replication`]: it performs the state machine's actions, with the client
//! and against a [`Store`].
//!
//! | Action | File |
//! |---|---|
//! | `ReadHead` | This one |
//! | `Poll` | `poll` sends it, `apply` writes its rows, `deletions` and `stale_rows` may follow up, and `commit` ends it. |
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
use super::pin::{Anchor, WalkAlternative};
use super::read::{BlockReader, ReaderSetup, Tally};
use crate::replication::{
    Action, Ending, Head, Machine, Outcome, Policy, PollHistory, PrunedBlock, Replica, ReplicaKind,
    ReplicaLists, ReplicaState, Store, Target,
};
use crate::{Block, Client, Error, ReadInfo};

/// The result of an update.
#[derive(Debug)]
pub struct Replicated {
    /// What became of the store.
    pub ending: Ending,
    /// To be stored together with the store's writes.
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
    /// How far the current action has come, for the case that its block is pruned.
    progress: ActionProgress,
}

struct FinishedPoll {
    reader: BlockReader,
    is_confirmed: bool,
    /// The lists that it read in full, and whose dirty rows are worth finding.
    lists_read_in_full: Vec<usize>,
}

#[derive(Default)]
struct ActionProgress {
    /// `None` before the first reply.
    rows: Option<u64>,
    unchecked_ids: u64,
}

/// Brings a mirror to the block that the client would read now. After an error, the store is to be
/// rolled back to its last commit.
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

/// Puts every row of a mirror's lists into a store, as they are at the client's fixed block.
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

/// The deployment that the client would read now. With a `required` one, it fails if no endpoint serves that.
pub async fn served_deployment(
    client: &Client,
    required: Option<&str>,
) -> Result<Option<String>, Error> {
    let setup = ReaderSetup { deployment: required.map(str::to_owned), ..ReaderSetup::default() };
    Ok(BlockReader::new(client, &setup)?.locate(u64::MAX).await?.hashes.deployment)
}

/// The schema of an endpoint that serves this deployment. The client's cached schema may be that of
/// a fallback with another.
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
        let target = match &client.anchor {
            anchor if anchor.is_fixed() => Target::Fixed,
            Anchor::Head { behind: 1.. } => Target::BehindHead,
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

    /// Counts its requests on top of those of an earlier read.
    pub(super) fn after(mut self, earlier: &ReadInfo) -> Self {
        self.setup.tally = Tally::after(earlier);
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

    /// The reader of the block that the update came to.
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
        self.setup.least_head = self.setup.least_head.max(at_least);
        let reader = self.new_reader()?;
        let head = reader.locate(self.last_head()).await?;
        self.located = Some((reader, head.clone()));
        Ok(head)
    }

    /// Whether a poll's reads are all of one chain. A copy does not wait for a walk that the chain
    /// outruns, as it can go to a final block.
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

    /// The outcome of an action that failed, and read no block below `lowest_block`.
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
