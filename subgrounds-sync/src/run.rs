//! Runs one job: replicates the rows into the tables, switches if the tables were staged, and
//! commits.

use subgrounds_core::internal::{Ending, PollHistory, ReplicaLists, update_mirror};
use subgrounds_core::{Client, Error, ErrorKind};
use subgrounds_schema::Schema;

use crate::database::{Database, write_conflict};
use crate::plan::{Job, JobKind};
use crate::record::{Records, StateTable};
use crate::store::{ProgressHook, Tables, Writer};
use crate::{EntityReport, Report, objects, switch};

/// graph-node's error message for an interval that an aggregation does not have.
const ABSENT_INTERVAL: &str = "we only collect fields that are objects";

pub(crate) struct Run<'a> {
    pub(crate) client: &'a Client,
    pub(crate) schema: &'a Schema,
    pub(crate) history: &'a mut PollHistory,
    pub(crate) on_progress: Option<&'a ProgressHook>,
}

impl Run<'_> {
    /// `records` are the state records that were used to choose the job.
    pub(crate) async fn perform(
        self,
        database: &mut impl Database,
        records: Records,
        mut job: Job,
    ) -> Result<Report, Error> {
        let setup_requests = self.prepare(database, &records, &mut job).await?;
        if job.kind != JobKind::Update {
            *self.history = PollHistory::default();
        }
        let old_layout = records.current.as_ref().map(|it| it.layout.clone());
        let lists = ReplicaLists::of_entities(self.schema, &job.layout.document(self.schema)?)?;
        let mut writer = Writer::new(database, records, &job);
        let mut tables =
            Tables::new(&mut writer, &job.layout, lists.foreign_keys(), self.on_progress);
        let state = job.state.clone();
        let updated =
            match update_mirror(self.client, &lists, state, self.history, &mut tables).await {
                Ok(updated) => updated,
                Err(error) => {
                    // Keep the rows loaded so far. Report the original error even if this commit
                    // fails too.
                    let _ = tables.commit_loaded_rows().await;
                    return Err(error);
                }
            };
        let is_full_load = !job.state.is_complete() && !job.layout.adds_tables();
        let reports = if matches!(updated.ending, Ending::Updated | Ending::HeldBack) {
            let reports = tables.finish().await?;
            let database = &mut *writer.database;
            if let Some(old) = old_layout.filter(|_| job.kind.state_table() == StateTable::Next) {
                switch::switch(database, &old, &job.layout, &updated.state).await?;
            }
            if !job.state.is_complete() {
                objects::create_missing_indexes(database, &job.layout).await?;
            }
            StateTable::Current.set_state(database, &updated.state, Some(&updated.block)).await?;
            database.commit().await?;
            reports
        } else {
            job.layout.tables.iter().map(|it| EntityReport::of(&it.entity)).collect()
        };
        Ok(Report {
            block: updated.block,
            is_held_back: matches!(updated.ending, Ending::HeldBack | Ending::Abandoned),
            is_full_load,
            requests: setup_requests + updated.info.requests(),
            entities: net_changes_by_entity(reports, &job),
        })
    }

    /// Checks, before a new load starts, for anything that would stop it. Returns the number of
    /// requests sent.
    async fn prepare(
        &self,
        database: &mut impl Database,
        records: &Records,
        job: &mut Job,
    ) -> Result<u64, Error> {
        if !job.kind.makes_tables() {
            return Ok(0);
        }
        let checked = match &records.current {
            Some(current) => switch::dry_run(database, &current.layout, &job.layout).await,
            None => objects::check_names_are_free(database, job.layout.names()).await,
        };
        // The table that is in the way may be one that another run has just created.
        if checked.is_err() && Records::read(database).await.is_ok_and(|it| it != *records) {
            return Err(write_conflict());
        }
        checked?;
        self.drop_absent_intervals(job).await
    }

    /// Removes the intervals that an aggregation does not have. The API schema does not list them,
    /// so this queries each interval to see whether the server rejects it.
    async fn drop_absent_intervals(&self, job: &mut Job) -> Result<u64, Error> {
        let mut requests = 0;
        for list in job.layout.lists() {
            let is_known = self.schema.aggregation_intervals(&list.table.entity).is_some()
                || !job.makes(&list.table);
            let Some(interval) = list.interval.as_ref().filter(|_| !is_known) else { continue };
            requests += 1;
            match self.client.fetch(&list.first_id(self.schema)?).await {
                Err(error)
                    if error.kind() == ErrorKind::Rejected
                        && error.message().contains(ABSENT_INTERVAL) =>
                {
                    job.layout.tables[list.table_index].intervals.retain(|it| it != interval);
                }
                outcome => drop(outcome?),
            }
        }
        Ok(requests)
    }
}

/// Sorts the reports by entity, and leaves out the ids-only tables, which the user did not ask for.
fn net_changes_by_entity(reports: Vec<EntityReport>, job: &Job) -> Vec<EntityReport> {
    let visible = reports.into_iter().zip(&job.layout.tables).filter(|(_, it)| !it.is_ids_only);
    let summed = visible.map(|(mut report, table)| {
        // A new table is loaded at an earlier block and then catches up. Report only its final
        // rows.
        if job.makes(table) {
            let added = report.added.saturating_sub(report.removed);
            (report.added, report.changed, report.removed) = (added, 0, 0);
        }
        report
    });
    let mut reports: Vec<EntityReport> = summed.collect();
    reports.sort_by(|a, b| a.entity.cmp(&b.entity));
    reports
}
