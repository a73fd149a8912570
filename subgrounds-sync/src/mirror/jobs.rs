//! The loop of one sync: runs the jobs that `plan` chooses until the tables match the goal.

use subgrounds_core::Error;
use subgrounds_core::internal::{is_other_deployment, schema_of_deployment, served_deployment};
use subgrounds_schema::Schema;

use super::Mirror;
use crate::Report;
use crate::database::Database;
use crate::layout::Layout;
use crate::plan::{AfterFailure, Intent, Job, JobKind};
use crate::record::Records;
use crate::run::Run;

/// How many times one sync may plan again after a write conflict or a new deployment.
const MAX_NEW_PLANS: u32 = 4;

/// The tables that a sync must end with.
pub(super) struct Goal {
    schema: Schema,
    layout: Layout,
    intent: Intent,
}

enum Progress {
    Done(Report),
    /// An interrupted first load has finished, but the user has since asked for more entities.
    MoreToLoad,
}

impl Mirror {
    pub(super) async fn first_goal(&self) -> Result<Goal, Error> {
        match self.should_reset {
            true => self.goal_of_reload().await,
            false => self.goal(self.schema_of(None).await?, Intent::Update),
        }
    }

    async fn goal_of_reload(&self) -> Result<Goal, Error> {
        let deployment = served_deployment(&self.client, None).await?;
        self.goal(self.schema_of(deployment.as_deref()).await?, Intent::Reload { deployment })
    }

    fn goal(&self, schema: Schema, intent: Intent) -> Result<Goal, Error> {
        let layout =
            Layout::new(&schema, self.entities.as_deref(), self.numbers, self.target.dialect())?;
        Ok(Goal { schema, layout, intent })
    }

    pub(super) async fn sync_to(
        &mut self,
        database: &mut impl Database,
        mut goal: Goal,
    ) -> Result<Report, Error> {
        let mut new_plans = 0;
        loop {
            let records = Records::read(database).await?;
            let outcome = self.run_job(database, records.clone(), &mut goal).await;
            let rolled_back = database.roll_back().await;
            let error = match outcome {
                Ok(Progress::Done(report)) => return rolled_back.map(|()| report),
                Ok(Progress::MoreToLoad) => continue,
                Err(error) if new_plans == MAX_NEW_PLANS || rolled_back.is_err() => {
                    return Err(error);
                }
                Err(error) => error,
            };
            new_plans += 1;
            let may_reload = self.reloads_on_redeploy || self.should_reset;
            match AfterFailure::choose(&error, &goal.intent, &records) {
                AfterFailure::PlanAgain => {}
                AfterFailure::DropUnfinishedLoad => goal.intent = Intent::UpdateAndDropLoad,
                AfterFailure::NeedsReload if may_reload => {
                    // Discard the user's snapshot. It describes the old deployment, so the new
                    // fields would silently be missing.
                    self.schema.take_if(|_| self.reloads_on_redeploy);
                    goal = self.goal_of_reload().await?;
                }
                AfterFailure::NeedsReload | AfterFailure::Fail => return Err(error),
            }
        }
    }

    async fn run_job(
        &mut self,
        database: &mut impl Database,
        records: Records,
        goal: &mut Goal,
    ) -> Result<Progress, Error> {
        if records.current.is_some() {
            database.upgrade_state_table().await?;
        }
        let job = self.choose_job(&records, goal).await?;
        // A reset of an empty database is a first load. If it fails, the next sync resumes it.
        self.should_reset &= job.kind != JobKind::FirstLoad;
        let is_last = job.layout.is_same_as(&goal.layout);
        let deployment = job.state.deployment().map(str::to_owned);
        let (history, on_progress) = (&mut self.history, self.on_progress.as_deref());
        let run = Run { client: &self.client, schema: &goal.schema, history, on_progress };
        match run.perform(database, records, job).await {
            Ok(report) if is_last => Ok(Progress::Done(report)),
            Ok(_) => Ok(Progress::MoreToLoad),
            // A new deployment that lacks one of our fields rejects the poll without reporting its
            // deployment id, so ask for the id separately.
            Err(error) if error.is_invalid_query() && deployment.is_some() => {
                let served = served_deployment(&self.client, deployment.as_deref()).await;
                Err(served.err().filter(is_other_deployment).unwrap_or(error))
            }
            Err(error) => Err(error),
        }
    }

    async fn choose_job(&mut self, records: &Records, goal: &mut Goal) -> Result<Job, Error> {
        let job = Job::choose(records, &goal.layout, &goal.intent);
        let fits_the_tables = job
            .as_ref()
            .is_ok_and(|it| !it.kind.makes_tables() && it.layout.is_same_as(&goal.layout));
        if fits_the_tables || matches!(goal.intent, Intent::Reload { .. }) {
            return job;
        }
        let state = records.current.as_ref().and_then(|it| it.state.as_ref().ok());
        let Some(deployment) = state.and_then(|it| it.deployment()) else { return job };
        // The schema does not match the tables. It may come from a new deployment, from a fallback
        // that serves another deployment, or from a snapshot that predates a reload.
        if self.schema.is_some() && !self.reloads_on_redeploy {
            return served_deployment(&self.client, Some(deployment)).await.and(job);
        }
        let served = match schema_of_deployment(&self.client, deployment).await {
            Ok(schema) => self.goal(schema, goal.intent.clone())?,
            // Some hosts turn introspection off.
            Err(error) if error.is_invalid_query() && self.schema.is_some() => return job,
            Err(error) => return Err(error),
        };
        if !served.layout.is_same_as(&goal.layout) {
            (self.schema, *goal) = (None, served);
        }
        Job::choose(records, &goal.layout, &goal.intent)
    }
}
