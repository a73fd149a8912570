//! Chooses the next job from what the database holds and what the user wants. This module does no
//! I/O.

use subgrounds_core::internal::{ReplicaState, is_other_deployment};
use subgrounds_core::{Error, ErrorKind};

use crate::database::write_conflict;
use crate::layout::{Fit, Layout, Table};
use crate::record::{RESET, Record, Records, StateTable};

/// Whether the rows in the database may be kept.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Intent {
    /// Update the rows, and resume any interrupted load.
    Update,
    /// Update the rows, but drop the interrupted load, whose deployment the server no longer has.
    UpdateAndDropLoad,
    /// Replace the rows with those of this deployment.
    Reload { deployment: Option<String> },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum JobKind {
    /// Creates the tables, and loads rows directly into them.
    FirstLoad,
    /// Updates the tables, or resumes their first load.
    Update,
    /// Creates staged tables, loads them, and then switches to their rows.
    StartStaged,
    /// Resumes a load into staged tables.
    ResumeStaged,
}

/// One run of the replicator.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub(crate) kind: JobKind,
    pub(crate) layout: Layout,
    pub(crate) state: ReplicaState,
}

/// What a sync does after a job has failed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AfterFailure {
    /// Another run has written to the database, so the job is out of date.
    PlanAgain,
    /// The staged tables come from a deployment that the server no longer has.
    DropUnfinishedLoad,
    /// The server has a new deployment.
    NeedsReload,
    Fail,
}

impl AfterFailure {
    /// `records` are the state records that were used to choose the failed job.
    pub(crate) fn choose(error: &Error, intent: &Intent, records: &Records) -> Self {
        if *error == write_conflict() {
            Self::PlanAgain
        } else if !is_other_deployment(error) {
            Self::Fail
        } else if *intent == Intent::Update && records.next.is_some() {
            Self::DropUnfinishedLoad
        } else {
            Self::NeedsReload
        }
    }
}

impl JobKind {
    pub(crate) fn state_table(self) -> StateTable {
        match self {
            Self::FirstLoad | Self::Update => StateTable::Current,
            Self::StartStaged | Self::ResumeStaged => StateTable::Next,
        }
    }

    pub(crate) fn makes_tables(self) -> bool {
        matches!(self, Self::FirstLoad | Self::StartStaged)
    }
}

impl Job {
    pub(crate) fn choose(
        records: &Records,
        wanted: &Layout,
        intent: &Intent,
    ) -> Result<Self, Error> {
        let deployment = match intent {
            Intent::Reload { deployment } => deployment.clone(),
            _ => None,
        };
        let fresh = ReplicaState::of_deployment(deployment);
        let Some(current) = &records.current else {
            return Ok(Self { kind: JobKind::FirstLoad, layout: wanted.clone(), state: fresh });
        };
        if let Some(next) = records.next.as_ref().filter(|it| is_worth_resuming(it, wanted, intent))
        {
            return Self::of(JobKind::ResumeStaged, next);
        }
        let reload = |state| Self { kind: JobKind::StartStaged, layout: wanted.staged(), state };
        match (intent, current.layout.fit(wanted)) {
            (Intent::Reload { .. }, _) => Ok(reload(fresh)),
            (_, Fit::Same) => Self::of(JobKind::Update, current),
            // Finish the first load before adding another entity.
            (_, Fit::LacksTables) if current.block.is_none() => Self::of(JobKind::Update, current),
            (_, Fit::LacksTables) => {
                let (state, (layout, kept)) =
                    (current.state.clone()?, current.layout.extended(wanted));
                let replaced = current.layout.lists_replaced_in(&layout);
                Ok(match state.with_more_lists(&kept, &replaced) {
                    Some(state) => Self { kind: JobKind::StartStaged, layout, state },
                    None => reload(ReplicaState::of_deployment(state.deployment().map(Into::into))),
                })
            }
            (_, Fit::Differs(entity)) => Err(does_not_fit(&current.layout, wanted, entity)),
        }
    }

    /// Whether the job creates this table, so that the table starts empty.
    pub(crate) fn makes(&self, table: &Table) -> bool {
        self.kind == JobKind::FirstLoad || (self.kind.makes_tables() && table.staged_as.is_some())
    }

    fn of(kind: JobKind, record: &Record) -> Result<Self, Error> {
        Ok(Self { kind, layout: record.layout.clone(), state: record.state.clone()? })
    }
}

/// Whether finishing an interrupted load would produce the wanted tables.
fn is_worth_resuming(load: &Record, wanted: &Layout, intent: &Intent) -> bool {
    let Ok(state) = &load.state else { return false };
    let is_of_wanted_rows = match intent {
        Intent::Update => true,
        Intent::UpdateAndDropLoad => false,
        Intent::Reload { deployment } => {
            !load.layout.adds_tables() && state.deployment() == deployment.as_deref()
        }
    };
    is_of_wanted_rows && load.layout.is_same_as(wanted)
}

fn does_not_fit(stored: &Layout, wanted: &Layout, entity: &str) -> Error {
    let message = match (stored.has_floats(), wanted.has_floats()) {
        (true, false) => {
            "the mirror was made with `--floats`, and this run does not have that option".to_owned()
        }
        (false, true) => {
            "the mirror was made without `--floats`, and this run has that option".to_owned()
        }
        _ => {
            format!("the mirror was made for other entities or another schema: `{entity}` differs")
        }
    };
    Error::new(ErrorKind::Checkpoint, message).with_advice(RESET)
}
