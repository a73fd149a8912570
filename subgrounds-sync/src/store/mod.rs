//! Implements the `Store` that the replicator in `subgrounds-core` writes to, on database tables.
//!
//! A load commits its rows in batches. An update buffers its writes in memory (see `pending`) and
//! applies them in one short transaction at the end, so it holds no lock while it waits for the
//! server. Only an update that exceeds `MAX_PENDING_BYTES` opens its transaction early.

mod pending;
mod references;
mod target_changes;
mod writer;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use subgrounds_core::internal::{
    ForeignKey, LoadedRows, ReplicaState, RowId, RowStatus, StaleRows, Store,
};
use subgrounds_core::{Error, Json};

use pending::{PendingWrites, Write};
use target_changes::TargetChanges;
pub(crate) use writer::Writer;

use crate::EntityReport;
use crate::database::{Database, Row};
use crate::layout::{Layout, List};
use crate::objects;
use crate::plan::JobKind;

/// A load commits at this interval. It commits more often at first, so that runs that are always
/// interrupted early still make progress.
const COMMIT_EVERY: Duration = Duration::from_secs(1);
const MAX_LOADED_ROWS: usize = 18_000;
/// An update whose pending writes exceed this size opens its transaction early, to keep memory
/// flat.
const MAX_PENDING_BYTES: usize = 4 << 20;
/// The approximate memory that a pending write uses in addition to its row's text.
const BYTES_PER_WRITE: usize = 150;

pub(crate) type ProgressHook = dyn Fn(&EntityReport) + Send + Sync;

pub(crate) struct Tables<'a, 'job, D> {
    writer: &'a mut Writer<'job, D>,
    lists: Vec<List>,
    foreign_keys: &'a [ForeignKey],
    /// A load's uncommitted rows, keyed by list index, and the state after the last of those rows.
    loaded: Option<(BTreeMap<usize, Vec<Json>>, ReplicaState)>,
    pending: Vec<PendingWrites>,
    pending_bytes: usize,
    target_changes: TargetChanges,
    /// One report for each table.
    reports: Vec<EntityReport>,
    on_progress: Option<&'a ProgressHook>,
    started: Instant,
    next_commit: Instant,
}

impl<'a, 'job, D: Database> Tables<'a, 'job, D> {
    pub(crate) fn new(
        writer: &'a mut Writer<'job, D>,
        layout: &Layout,
        foreign_keys: &'a [ForeignKey],
        on_progress: Option<&'a ProgressHook>,
    ) -> Self {
        let (lists, now) = (layout.lists(), Instant::now());
        Self {
            writer,
            pending: lists.iter().map(|_| PendingWrites::default()).collect(),
            lists,
            foreign_keys,
            loaded: None,
            pending_bytes: 0,
            target_changes: TargetChanges::of_targets(foreign_keys),
            reports: layout.tables.iter().map(|it| EntityReport::of(&it.entity)).collect(),
            on_progress,
            started: now,
            next_commit: now,
        }
    }

    /// Applies all remaining writes, and returns a report for each table. The caller must commit
    /// the transaction.
    pub(crate) async fn finish(mut self) -> Result<Vec<EntityReport>, Error> {
        self.prepare_to_read().await?;
        self.apply_pending().await.map(|()| self.reports)
    }

    pub(crate) async fn commit_loaded_rows(&mut self) -> Result<(), Error> {
        let Some((lists, state)) = self.loaded.take() else { return Ok(()) };
        self.writer.begin().await?;
        for (list, rows) in lists {
            let dangling = self.writer.database.append(&self.lists[list], rows).await?;
            self.note_dangling(list, dangling);
        }
        self.writer.commit_load(&state).await?;
        self.next_commit = Instant::now() + COMMIT_EVERY.min(self.started.elapsed() / 4);
        Ok(())
    }

    async fn prepare_to_read(&mut self) -> Result<(), Error> {
        self.commit_loaded_rows().await?;
        self.writer.ensure_tables().await
    }

    async fn apply_pending(&mut self) -> Result<(), Error> {
        self.writer.begin().await?;
        let writes = self.pending.iter_mut().zip(&self.lists).map(|(it, list)| it.take(list));
        let writes = writes.collect();
        self.pending_bytes = 0;
        self.writer.database.apply(writes).await
    }

    async fn apply_if_large(&mut self) -> Result<(), Error> {
        if self.pending_bytes > MAX_PENDING_BYTES
            && !self.writer.database.needs_update_at_once().await?
        {
            self.apply_pending().await?;
        }
        Ok(())
    }

    fn note_dangling(&mut self, list: usize, fields: impl IntoIterator<Item = String>) {
        let known = &mut self.reports[self.lists[list].table_index].dangling;
        for field in fields {
            if !known.contains(&field) {
                known.push(field);
            }
        }
    }

    fn count(&mut self, list: usize, change: impl FnOnce(&mut EntityReport)) {
        let List { table_index, table, .. } = &self.lists[list];
        let report = &mut self.reports[*table_index];
        change(report);
        self.on_progress.filter(|_| !table.is_ids_only).inspect(|hook| hook(report));
    }

    async fn query_ids(
        &mut self,
        list: usize,
        statement: &str,
        values: &[Option<&str>],
    ) -> Result<Vec<RowId>, Error> {
        let texts = self.writer.database.query_column(statement, values).await?;
        Ok(texts.into_iter().map(|it| self.lists[list].table.columns[0].id_from(it)).collect())
    }
}

impl<D: Database> Store for Tables<'_, '_, D> {
    async fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        self.prepare_to_read().await?;
        let deleted = self.pending[list].deletions().filter(|id| Some(*id) > after).count();
        let sql = self.writer.database.sql();
        let statement = sql.ids_after(&self.lists[list], after, limit.saturating_add(deleted));
        let bound = after.map(RowId::to_string);
        let values: Vec<_> = bound.as_deref().map(Some).into_iter().collect();
        let stored = self.query_ids(list, &statement, &values).await?;
        Ok(self.pending[list].ids_after(stored, after, limit))
    }

    async fn every_nth_id(&mut self, list: usize, step: usize) -> Result<Vec<RowId>, Error> {
        self.prepare_to_read().await?;
        if self.writer.is_open {
            self.apply_pending().await?;
        }
        // The table does not show pending inserts and deletions, and writing them would take a lock.
        if !self.pending[list].is_empty() {
            return Ok(Vec::new());
        }
        let statement = self.writer.database.sql().every_nth_id(&self.lists[list], step);
        self.query_ids(list, &statement, &[]).await
    }

    async fn compare(&mut self, list: usize, rows: &[Row]) -> Result<Vec<RowStatus>, Error> {
        self.prepare_to_read().await?;
        let (pending, list) = (&self.pending[list], &self.lists[list]);
        let rows: Vec<_> = rows.iter().map(|row| (row, pending.get(&row.0))).collect();
        let untouched = rows.iter().filter(|(_, write)| write.is_none());
        let untouched: Vec<Row> = untouched.map(|(row, _)| (*row).clone()).collect();
        let mut stored = Vec::new().into_iter();
        if !untouched.is_empty() {
            stored = self.writer.database.compare(list, untouched).await?.into_iter();
        }
        let status = |((_, row), write): (&Row, Option<&Write>)| {
            Ok(match write.map(Write::row) {
                None => stored.next().unwrap_or(RowStatus::New),
                Some(None) => RowStatus::New,
                Some(Some(last)) if list.table.cells(last)? == list.table.cells(row)? => {
                    RowStatus::Same
                }
                Some(Some(_)) => RowStatus::Different,
            })
        };
        rows.into_iter().map(status).collect()
    }

    async fn put(&mut self, list: usize, rows: &[Row]) -> Result<Vec<RowStatus>, Error> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let (statuses, table) = (self.compare(list, rows).await?, self.lists[list].table.clone());
        // A row shares memory with its entire reply. If some of the rows are unchanged, copy the
        // changed rows so that the reply can be freed.
        let should_copy = statuses.contains(&RowStatus::Same);
        for ((id, row), status) in rows.iter().zip(&statuses) {
            let write = match status {
                RowStatus::Same => continue,
                RowStatus::New => Write::Insert,
                RowStatus::Different => Write::Update,
            };
            self.note_dangling(list, table.dangling_fields_of_row(row));
            let text = row.view().text();
            self.pending_bytes += text.len() + BYTES_PER_WRITE;
            let row = if should_copy { text.parse()? } else { row.clone() };
            self.pending[list].put(id.clone(), row, write);
        }
        let new = rows.iter().zip(&statuses).filter(|(_, it)| **it == RowStatus::New);
        self.target_changes.on_added(list, new.map(|((id, _), _)| id));
        let count = |status| statuses.iter().filter(|it| **it == status).count() as u64;
        self.count(list, |report| {
            report.added += count(RowStatus::New);
            report.changed += count(RowStatus::Different);
        });
        self.apply_if_large().await.map(|()| statuses)
    }

    async fn remove(&mut self, list: usize, ids: &[RowId]) -> Result<(), Error> {
        if ids.is_empty() {
            return Ok(());
        }
        self.prepare_to_read().await?;
        ids.iter().for_each(|id| self.pending[list].remove(id));
        self.pending_bytes += ids.len() * BYTES_PER_WRITE;
        self.target_changes.on_removed(list, ids);
        self.count(list, |report| report.removed += ids.len() as u64);
        self.apply_if_large().await
    }

    async fn append(
        &mut self,
        list: usize,
        LoadedRows { rows, .. }: LoadedRows<'_>,
        state: &ReplicaState,
    ) -> Result<(), Error> {
        self.count(list, |report| report.added += rows.len() as u64);
        let (lists, last_state) = self.loaded.get_or_insert_default();
        lists.entry(list).or_default().extend(rows);
        last_state.clone_from(state);
        let is_full = lists.values().map(Vec::len).sum::<usize>() >= MAX_LOADED_ROWS;
        if is_full || Instant::now() >= self.next_commit {
            self.commit_loaded_rows().await?;
        }
        Ok(())
    }

    async fn stale_rows(&mut self, has_gaps: bool) -> Result<Vec<StaleRows>, Error> {
        self.prepare_to_read().await?;
        // A first load needs its indexes soon anyway, and with them the searches scan no table. But
        // do not open a transaction for that, because more requests may follow.
        if self.writer.is_open && self.writer.job.kind == JobKind::FirstLoad {
            self.apply_pending().await?;
            objects::create_missing_indexes(self.writer.database, &self.writer.job.layout).await?;
        }
        self.find_stale_rows(has_gaps).await
    }
}
