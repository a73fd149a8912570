//! Finds rows whose references may have changed although the subgraph did not write those rows.
//!
//! A reference reads as null while the referenced entity is missing, so a row changes when that
//! entity is created or deleted. Each search covers both the tables and the pending writes. A false
//! positive only costs reading the row again.

use std::collections::BTreeSet;

use subgrounds_core::internal::{ForeignKey, RowId, StaleRows};
use subgrounds_core::{Error, Json};

use super::Tables;
use crate::database::{Database, id_array};
use crate::layout::Column;

impl<D: Database> Tables<'_, '_, D> {
    pub(super) async fn find_stale_rows(
        &mut self,
        has_gaps: bool,
    ) -> Result<Vec<StaleRows>, Error> {
        let mut stale = Vec::new();
        for key in self.foreign_keys {
            let table = self.lists[key.list].table.clone();
            let Some(column) = table.column(&key.field) else { continue };
            let lost = self.target_changes.lost_targets(key);
            if has_gaps || !lost.is_empty() {
                let mut ids = self.stored_with_missing_target(key, column, &lost, has_gaps).await?;
                ids.extend(self.pending_with_missing_target(key, column).await?);
                if !ids.is_empty() {
                    stale.push(StaleRows::WithIds(key.clone(), ids.into_iter().collect()));
                }
            }
            let new = self.target_changes.new_targets(key);
            // A list of references omits a missing entity instead of holding a null, so any list
            // may be affected.
            if (has_gaps || !new.is_empty()) && (key.is_list || self.has_nulls(key, column).await?)
            {
                stale.push(StaleRows::ReferringTo(key.clone(), new));
            }
        }
        Ok(stale)
    }

    async fn has_nulls(&mut self, key: &ForeignKey, column: &Column) -> Result<bool, Error> {
        // A new table has no index to search yet, but this run has seen all its rows.
        let list = &self.lists[key.list];
        if column.is_required && self.writer.job.makes(&list.table) {
            return Ok(self.reports[list.table_index].dangling.contains(&column.field));
        }
        if self.pending[key.list].rows().any(|(_, row)| references(row, column).is_empty()) {
            return Ok(true);
        }
        let statement = self.writer.database.sql().any_with_null(&self.lists[key.list], column);
        Ok(!self.writer.database.query(&statement, &[]).await?.is_empty())
    }

    async fn stored_with_missing_target(
        &mut self,
        key: &ForeignKey,
        column: &Column,
        lost: &[RowId],
        has_gaps: bool,
    ) -> Result<BTreeSet<RowId>, Error> {
        // Looking up every reference is slow. It is needed only if this run may have missed a loss.
        let targets = key.targets.iter().filter(|_| has_gaps).map(|it| &self.lists[*it]);
        let sql = self.writer.database.sql();
        let statement =
            sql.with_missing_target(&self.lists[key.list], column, &Vec::from_iter(targets));
        let ids = self.query_ids(key.list, &statement, &[Some(&id_array(lost))]).await?;
        Ok(ids.into_iter().filter(|id| self.pending[key.list].get(id).is_none()).collect())
    }

    async fn pending_with_missing_target(
        &mut self,
        key: &ForeignKey,
        column: &Column,
    ) -> Result<Vec<RowId>, Error> {
        let named = self.pending[key.list].rows().flat_map(|(_, row)| references(row, column));
        let mut missing: BTreeSet<RowId> = named.collect();
        for &target in &key.targets {
            missing.retain(|id| self.pending[target].get(id).and_then(|it| it.row()).is_none());
            if missing.is_empty() {
                break;
            }
            let statement = self.writer.database.sql().existing_ids(&self.lists[target]);
            for id in self.query_ids(target, &statement, &[Some(&id_array(&missing))]).await? {
                if self.pending[target].get(&id).is_none() {
                    missing.remove(&id);
                }
            }
        }
        let is_stale = |row| references(row, column).iter().any(|id| missing.contains(id));
        let stale = self.pending[key.list].rows().filter(|(_, row)| is_stale(row));
        Ok(stale.map(|(id, _)| id.clone()).collect())
    }
}

/// Returns the ids in a row's reference, or in its list of references.
fn references(row: &Json, column: &Column) -> Vec<RowId> {
    let Some(value) = row.view().get(&column.field) else { return Vec::new() };
    let entities = value.items().chain((!value.is_list()).then_some(value));
    entities
        .filter_map(|it| Some(column.id_from(it.get("id")?.scalar_text()?.into_owned())))
        .collect()
}
