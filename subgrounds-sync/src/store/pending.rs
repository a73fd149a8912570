//! Buffers an update's writes to one list in memory until the update is complete.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Bound;

use subgrounds_core::Json;
use subgrounds_core::internal::RowId;

use crate::database::ListWrites;
use crate::layout::List;

#[derive(Default)]
pub(super) struct PendingWrites(BTreeMap<RowId, Write>);

pub(super) enum Write {
    Insert(Json),
    Update(Json),
    Delete,
}

impl Write {
    pub(super) fn row(&self) -> Option<&Json> {
        match self {
            Self::Insert(row) | Self::Update(row) => Some(row),
            Self::Delete => None,
        }
    }
}

impl PendingWrites {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn get(&self, id: &RowId) -> Option<&Write> {
        self.0.get(id)
    }

    /// Records a new or changed row. `write` is used only if the row has no pending write yet.
    pub(super) fn put(&mut self, id: RowId, row: Json, write: fn(Json) -> Write) {
        match self.0.entry(id) {
            Entry::Vacant(entry) => _ = entry.insert(write(row)),
            Entry::Occupied(mut entry) => {
                let is_insert = matches!(entry.get(), Write::Insert(_));
                entry.insert(if is_insert { Write::Insert(row) } else { Write::Update(row) });
            }
        }
    }

    pub(super) fn remove(&mut self, id: &RowId) {
        if !matches!(self.0.remove(id), Some(Write::Insert(_))) {
            self.0.insert(id.clone(), Write::Delete);
        }
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = (&RowId, &Json)> {
        self.0.iter().filter_map(|(id, write)| Some((id, write.row()?)))
    }

    pub(super) fn deletions(&self) -> impl Iterator<Item = &RowId> {
        self.0.iter().filter(|(_, write)| write.row().is_none()).map(|(id, _)| id)
    }

    /// Returns the first `limit` ids after `after`, as they will be once the pending writes are
    /// applied. `stored` holds the ids from the table. It must include `limit` ids that are not
    /// pending deletion, unless the table has fewer.
    pub(super) fn ids_after(
        &self,
        mut stored: Vec<RowId>,
        after: Option<&RowId>,
        limit: usize,
    ) -> Vec<RowId> {
        stored.retain(|id| !matches!(self.0.get(id), Some(Write::Delete)));
        let later =
            self.0.range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded));
        let inserts = later.filter(|(_, write)| matches!(write, Write::Insert(_)));
        stored.extend(inserts.take(limit).map(|(id, _)| id.clone()));
        stored.sort();
        stored.truncate(limit);
        stored
    }

    pub(super) fn take(&mut self, list: &List) -> ListWrites {
        let (mut inserts, mut updates, mut deletions) = (Vec::new(), Vec::new(), Vec::new());
        for (id, write) in std::mem::take(&mut self.0) {
            match write {
                Write::Insert(row) => inserts.push((id, row)),
                Write::Update(row) => updates.push((id, row)),
                Write::Delete => deletions.push(id),
            }
        }
        ListWrites { list: list.clone(), inserts, updates, deletions }
    }
}
