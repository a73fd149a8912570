//! Tracks the rows that one run has added to or removed from the tables that references point to.

use std::collections::{BTreeMap, BTreeSet};

use subgrounds_core::internal::{ForeignKey, RowId};

/// Keyed by list index.
pub(crate) struct TargetChanges(BTreeMap<usize, ListChanges>);

#[derive(Default)]
struct ListChanges {
    added: BTreeSet<RowId>,
    removed: BTreeSet<RowId>,
}

impl TargetChanges {
    pub(crate) fn of_targets(keys: &[ForeignKey]) -> Self {
        let targets = keys.iter().flat_map(|key| &key.targets);
        Self(targets.map(|list| (*list, ListChanges::default())).collect())
    }

    pub(crate) fn on_added<'a>(&mut self, list: usize, ids: impl Iterator<Item = &'a RowId>) {
        self.0.entry(list).and_modify(|it| it.added.extend(ids.cloned()));
    }

    pub(crate) fn on_removed(&mut self, list: usize, ids: &[RowId]) {
        self.0.entry(list).and_modify(|it| it.removed.extend(ids.iter().cloned()));
    }

    pub(crate) fn lost_targets(&self, key: &ForeignKey) -> Vec<RowId> {
        self.targets_of(key).flat_map(|it| it.removed.iter().cloned()).collect()
    }

    pub(crate) fn new_targets(&self, key: &ForeignKey) -> Vec<RowId> {
        self.targets_of(key).flat_map(|it| it.added.iter().cloned()).collect()
    }

    fn targets_of<'a>(&'a self, key: &'a ForeignKey) -> impl Iterator<Item = &'a ListChanges> {
        key.targets.iter().filter_map(|list| self.0.get(list))
    }
}
