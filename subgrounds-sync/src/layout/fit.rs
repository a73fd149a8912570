//! Compares the layout in the database with the wanted layout, and plans staged tables.

use super::{Layout, List, NEXT_STATE_TABLE, Table};

#[derive(Debug, PartialEq)]
pub(crate) enum Fit<'a> {
    Same,
    /// Every existing table matches, but some wanted tables are missing.
    LacksTables,
    /// This entity is no longer wanted, or must be stored differently.
    Differs(&'a str),
}

impl Layout {
    pub(crate) fn fit<'a>(&'a self, wanted: &Self) -> Fit<'a> {
        let differs = |table: &&Table| match table.is_ids_only {
            true => !wanted.tables.iter().any(|it| it.entity == table.entity),
            false => !wanted.has(table),
        };
        match self.tables.iter().find(differs) {
            Some(table) => Fit::Differs(&table.entity),
            None if wanted.tables.iter().all(|it| self.has(it)) => Fit::Same,
            None => Fit::LacksTables,
        }
    }

    pub(crate) fn is_same_as(&self, wanted: &Self) -> bool {
        self.fit(wanted) == Fit::Same
    }

    /// Whether this layout has an equivalent table, ignoring the order of columns and an
    /// aggregation's intervals.
    fn has(&self, table: &Table) -> bool {
        self.tables.iter().any(|own| {
            (&own.entity, own.is_ids_only) == (&table.entity, table.is_ids_only)
                && own.columns.len() == table.columns.len()
                && own.columns.iter().all(|it| table.columns.contains(it))
        })
    }

    /// Returns this layout with every table staged: loaded into a copy that readers do not see.
    pub(crate) fn staged(&self) -> Self {
        Self { tables: Vec::new(), views: Vec::new() }.extended(self).0
    }

    /// Returns the wanted layout, in which the tables that `self` lacks are staged and come last.
    /// Also returns the indexes of the lists in `self` that are kept.
    pub(crate) fn extended(&self, wanted: &Self) -> (Self, Vec<usize>) {
        let lists = self.lists().into_iter().enumerate();
        let kept_lists =
            lists.filter(|(_, it)| wanted.has(&it.table)).map(|(index, _)| index).collect();
        let kept = self.tables.iter().filter(|it| wanted.has(it)).cloned();
        let new =
            wanted.tables.iter().filter(|it| !self.has(it)).enumerate().map(|(number, table)| {
                Table { staged_as: Some(format!("{NEXT_STATE_TABLE}_{number}")), ..table.clone() }
            });
        (Self { tables: kept.chain(new).collect(), views: wanted.views.clone() }, kept_lists)
    }

    /// Returns, for each staged list of `extended`, the index of the ids-only list in `self` that it
    /// replaces, if any.
    pub(crate) fn lists_replaced_in(&self, extended: &Self) -> Vec<Option<usize>> {
        let own = self.lists();
        let staged = extended.lists().into_iter().filter(|it| it.table.staged_as.is_some());
        let position = |new: List| {
            own.iter()
                .position(|it| it.table.entity == new.table.entity && it.interval == new.interval)
        };
        staged.map(position).collect()
    }

    /// Returns this layout as it will be after the switch, with no staged tables.
    pub(crate) fn unstaged(&self) -> Self {
        let tables = self.tables.iter().map(|it| Table { staged_as: None, ..it.clone() });
        Self { tables: tables.collect(), views: self.views.clone() }
    }

    /// Whether some tables are staged while others are kept.
    pub(crate) fn adds_tables(&self) -> bool {
        let staged = self.tables.iter().filter(|it| it.staged_as.is_some()).count();
        0 < staged && staged < self.tables.len()
    }
}
