//! The write transactions of one job.
//!
//! A job normally holds no transaction while it waits for the server, so another run may write in
//! between. Each transaction therefore first checks that the state tables are as this job left
//! them.

use subgrounds_core::Error;
use subgrounds_core::internal::ReplicaState;

use crate::database::{Database, Transaction, write_conflict};
use crate::objects;
use crate::plan::{Job, JobKind};
use crate::record::Records;

pub(crate) struct Writer<'a, D> {
    pub(crate) database: &'a mut D,
    pub(super) job: &'a Job,
    expected: Records,
    /// Tables are not created or dropped until the server has returned something to write.
    is_set_up: bool,
    pub(super) is_open: bool,
}

impl<'a, D: Database> Writer<'a, D> {
    pub(crate) fn new(database: &'a mut D, expected: Records, job: &'a Job) -> Self {
        Self { database, job, expected, is_set_up: false, is_open: false }
    }

    /// Creates the job's tables, unless that has already been done.
    pub(super) async fn ensure_tables(&mut self) -> Result<(), Error> {
        if self.job.kind.makes_tables() && !self.is_set_up {
            self.begin().await?;
            self.commit_load(&self.job.state).await?;
        }
        Ok(())
    }

    /// Opens a transaction, unless one is open.
    pub(super) async fn begin(&mut self) -> Result<(), Error> {
        if self.is_open {
            return Ok(());
        }
        let is_reload = self.job.layout.tables.iter().all(|it| it.staged_as.is_some());
        let transaction = if is_reload { Transaction::Restructure } else { Transaction::Write };
        self.database.begin(transaction).await?;
        if Records::read(self.database).await? != self.expected {
            return Err(write_conflict());
        }
        if !self.is_set_up {
            self.set_up().await?;
        }
        (self.is_set_up, self.is_open) = (true, true);
        Ok(())
    }

    async fn set_up(&mut self) -> Result<(), Error> {
        let (Job { kind, layout, state }, database) = (self.job, &mut *self.database);
        // Drop an unfinished staged load, because this job's writes would make it out of date.
        if let Some(unfinished) = &self.expected.next
            && *kind != JobKind::ResumeStaged
        {
            objects::drop_staged(database, &unfinished.layout).await?;
        }
        match kind {
            JobKind::Update | JobKind::ResumeStaged => return Ok(()),
            JobKind::FirstLoad => {
                database.prepare_for_tables().await?;
                objects::create_tables(database, layout.tables.iter().collect()).await?;
                let views = layout.views.iter().map(|it| database.sql().create_view(it, layout));
                let views: Vec<String> = views.collect();
                database.run(&views).await?;
            }
            JobKind::StartStaged => {
                let staged = layout.tables.iter().filter(|it| it.staged_as.is_some()).collect();
                objects::create_tables(database, staged).await?;
            }
        }
        kind.state_table().create(database, layout, state).await
    }

    /// Commits the rows of a load, together with the state to resume from.
    pub(super) async fn commit_load(&mut self, state: &ReplicaState) -> Result<(), Error> {
        self.job.kind.state_table().set_state(self.database, state, None).await?;
        self.expected = Records::read(self.database).await?;
        self.is_open = false;
        self.database.commit().await?;
        self.database.flush_in_background();
        Ok(())
    }
}
