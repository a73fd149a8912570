//! Compares the layout that a database has with the one that is wanted, and stages new tables.

use super::{Layout, NEXT_STATE_TABLE, Table};

#[derive(Debug, PartialEq)]
pub(crate) enum Fit<'a> {
    Same,
    /// Each table is as wanted, but more are wanted.
    LacksTables,
    /// This entity is no longer wanted, or is to be stored in another way.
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

    /// The order of a schema's fields does not count, nor do the intervals that a server offers.
    fn has(&self, table: &Table) -> bool {
        self.tables.iter().any(|own| {
            (&own.entity, own.is_ids_only) == (&table.entity, table.is_ids_only)
                && own.columns.len() == table.columns.len()
                && own.columns.iter().all(|it| table.columns.contains(it))
        })
    }

    /// This layout, with every table loaded beside the one that readers see.
    pub(crate) fn staged(&self) -> Self {
        Self { tables: Vec::new(), views: Vec::new() }.extended(self).0
    }

    /// The wanted layout, with the tables that this one lacks staged and last. Also gives the
    /// indexes of this layout's lists that stay.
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

    /// This layout as it is after the switch.
    pub(crate) fn unstaged(&self) -> Self {
        let tables = self.tables.iter().map(|it| Table { staged_as: None, ..it.clone() });
        Self { tables: tables.collect(), views: self.views.clone() }
    }

    /// Whether it loads some tables beside others that stay.
    pub(crate) fn adds_tables(&self) -> bool {
        let staged = self.tables.iter().filter(|it| it.staged_as.is_some()).count();
        0 < staged && staged < self.tables.len()
    }
}
