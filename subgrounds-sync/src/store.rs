//! The tables of a database, as the store that the core's replicator writes to.

use std::time::{Duration, Instant};

use subgrounds_core::internal::{ForeignKey, ReplicaState, RowId, RowStatus, StaleRows, Store};
use subgrounds_core::{Error, Json};

use crate::EntityReport;
use crate::database::{Database, Row, another_run};
use crate::layout::{Cell, Column, Layout, List, Scalar};
use crate::record;
use crate::turnover::Turnover;

/// The first load commits at this interval, and sooner at its start, so that a run that is always
/// cut short still gets somewhere.
const COMMIT_EVERY: Duration = Duration::from_secs(1);

pub(crate) type ProgressHook = dyn Fn(&EntityReport) + Send + Sync;

pub(crate) struct Tables<'a, D> {
    database: &'a mut D,
    lists: Vec<List<'a>>,
    foreign_keys: &'a [ForeignKey],
    turnover: Turnover,
    pub(crate) reports: Vec<EntityReport>,
    on_progress: Option<&'a ProgressHook>,
    started: Instant,
    next_commit: Instant,
}

impl<'a, D: Database> Tables<'a, D> {
    pub(crate) fn new(
        database: &'a mut D,
        layout: &'a Layout,
        foreign_keys: &'a [ForeignKey],
        on_progress: Option<&'a ProgressHook>,
    ) -> Self {
        let reports = layout
            .tables
            .iter()
            .map(|it| EntityReport { entity: it.entity.clone(), ..EntityReport::default() });
        let now = Instant::now();
        Self {
            database,
            lists: layout.lists(),
            foreign_keys,
            turnover: Turnover::of_targets(foreign_keys),
            reports: reports.collect(),
            on_progress,
            started: now,
            next_commit: now,
        }
    }

    fn cells<'r>(&self, list: usize, rows: &'r [(RowId, Json)]) -> Result<Vec<Row<'r>>, Error> {
        rows.iter().map(|(id, row)| Ok((id, self.lists[list].table.cells(row)?))).collect()
    }

    fn note_dangling<'r>(
        &mut self,
        list: usize,
        written: impl Iterator<Item = &'r Row<'r>> + Clone,
    ) {
        let List { table_index, table, .. } = self.lists[list];
        let references =
            table.columns.iter().enumerate().filter(|(_, it)| it.is_reference && it.is_required);
        for (index, column) in references {
            let dangling = &mut self.reports[table_index].dangling;
            if !dangling.contains(&column.field)
                && written.clone().any(|(_, cells)| cells[index] == Cell::Null)
            {
                dangling.push(column.field.clone());
            }
        }
    }

    fn count(&mut self, list: usize, change: impl FnOnce(&mut EntityReport)) {
        let report = &mut self.reports[self.lists[list].table_index];
        change(report);
        self.on_progress.inspect(|hook| hook(report));
    }

    async fn query_ids(
        &mut self,
        list: usize,
        statement: &str,
        values: &[Option<&str>],
    ) -> Result<Vec<RowId>, Error> {
        let is_number = self.lists[list].table.columns[0].scalar == Scalar::Int8;
        let id = |text: String| {
            text.parse()
                .ok()
                .filter(|_| is_number)
                .map_or_else(|| RowId::Text(text.into()), RowId::Number)
        };
        Ok(self
            .database
            .query(statement, values)
            .await?
            .into_iter()
            .flatten()
            .flatten()
            .map(id)
            .collect())
    }

    /// Whether a reference is null in any row.
    async fn has_nulls(&mut self, list: List<'_>, column: &Column) -> Result<bool, Error> {
        let statement = self.database.sql().any_with_null(list, column);
        Ok(!self.database.query(&statement, &[]).await?.is_empty())
    }

    /// The rows in which a reference names an id that none of its targets has.
    async fn with_missing_target(
        &mut self,
        key: &ForeignKey,
        column: &Column,
    ) -> Result<Vec<RowId>, Error> {
        let targets: Vec<List<'_>> = key.targets.iter().map(|it| self.lists[*it]).collect();
        let statement = self.database.sql().with_stale(self.lists[key.list], column, &targets);
        self.query_ids(key.list, &statement, &[]).await
    }

    /// Another run may take its turn between the two transactions.
    async fn commit(&mut self, state: &ReplicaState) -> Result<(), Error> {
        record::update(self.database, state, None).await?;
        self.database.run(&["COMMIT".to_owned()]).await?;
        self.database.begin().await?;
        let stored = record::read(self.database).await?;
        self.next_commit = Instant::now() + COMMIT_EVERY.min(self.started.elapsed() / 4);
        if stored.is_some_and(|it| it.state.as_ref() == Ok(state)) {
            Ok(())
        } else {
            Err(another_run())
        }
    }
}

impl<D: Database> Store for Tables<'_, D> {
    async fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        let bound = match after {
            None => "",
            Some(RowId::Text(_)) => " AND id > $1",
            Some(RowId::Number(_)) => " AND id > CAST(CAST($1 AS text) AS bigint)",
        };
        let (rows, limit) =
            (self.database.sql().rows_of(self.lists[list]), limit.min(i64::MAX as usize));
        let (statement, after) = (
            format!("SELECT id FROM {rows}{bound} ORDER BY id LIMIT {limit}"),
            after.map(RowId::to_string),
        );
        let values: Vec<_> = after.as_deref().map(Some).into_iter().collect();
        self.query_ids(list, &statement, &values).await
    }

    async fn compare(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> Result<Vec<RowStatus>, Error> {
        let rows = self.cells(list, rows)?;
        if rows.is_empty() {
            Ok(Vec::new())
        } else {
            self.database.merge(self.lists[list], &rows, false).await
        }
    }

    async fn put(&mut self, list: usize, rows: &[(RowId, Json)]) -> Result<Vec<RowStatus>, Error> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let rows = self.cells(list, rows)?;
        let statuses = self.database.merge(self.lists[list], &rows, true).await?;
        self.note_dangling(
            list,
            rows.iter()
                .zip(&statuses)
                .filter(|(_, it)| **it != RowStatus::Same)
                .map(|(row, _)| row),
        );
        let new = rows.iter().zip(&statuses).filter(|(_, it)| **it == RowStatus::New);
        self.turnover.on_added(list, new.map(|((id, _), _)| *id));
        let count = |status| statuses.iter().filter(|it| **it == status).count() as u64;
        self.count(list, |report| {
            report.added += count(RowStatus::New);
            report.changed += count(RowStatus::Different);
        });
        Ok(statuses)
    }

    async fn remove(&mut self, list: usize, ids: &[RowId]) -> Result<(), Error> {
        if !ids.is_empty() {
            self.database.remove(self.lists[list], ids).await?;
            self.turnover.on_removed(list);
            self.count(list, |report| report.removed += ids.len() as u64);
        }
        Ok(())
    }

    async fn append(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
        state: &ReplicaState,
    ) -> Result<(), Error> {
        let rows = self.cells(list, rows)?;
        self.database.append(self.lists[list], &rows).await?;
        self.note_dangling(list, rows.iter());
        self.count(list, |report| report.added += rows.len() as u64);
        if Instant::now() >= self.next_commit { self.commit(state).await } else { Ok(()) }
    }

    /// A reference reads as null while its entity is missing. So its row changes, with no write of
    /// its own, when that entity comes or goes.
    async fn stale_rows(&mut self, has_gaps: bool) -> Result<Vec<StaleRows>, Error> {
        let mut stale = Vec::new();
        for key in self.foreign_keys {
            let list = self.lists[key.list];
            let Some(column) = list.table.column(&key.field) else { continue };
            if has_gaps || self.turnover.has_lost_targets(key) {
                let ids = self.with_missing_target(key, column).await?;
                stale.extend((!ids.is_empty()).then(|| StaleRows::WithIds(key.clone(), ids)));
            }
            let new = self.turnover.new_targets(key);
            // A list of references leaves a missing entity out, so no null shows that it lacks one.
            if (has_gaps || !new.is_empty())
                && (key.is_list || self.has_nulls(list, column).await?)
            {
                stale.push(StaleRows::ReferringTo(key.clone(), new));
            }
        }
        Ok(stale)
    }
}
