//! Computes how the tables and views of two layouts differ, by name and SQL type. This module does
//! no I/O.

use crate::layout::{Column, Layout, Sql, Table, View};

#[derive(Debug, Default)]
pub(super) struct Changes<'a> {
    pub(super) dropped_tables: Vec<&'a Table>,
    pub(super) new_tables: Vec<&'a Table>,
    pub(super) altered_tables: Vec<AlteredTable<'a>>,
    /// Includes views that are then recreated with different columns.
    pub(super) dropped_views: Vec<&'a View>,
    pub(super) new_views: Vec<&'a View>,
    /// Views that keep their columns, but select from different tables.
    pub(super) replaced_views: Vec<&'a View>,
}

#[derive(Debug)]
pub(super) struct AlteredTable<'a> {
    pub(super) old: &'a Table,
    pub(super) dropped: Vec<&'a Column>,
    pub(super) added: Vec<&'a Column>,
    /// The columns whose type changes, with their new types.
    pub(super) retyped: Vec<&'a Column>,
}

impl<'a> Changes<'a> {
    pub(super) fn between(sql: &Sql, old: &'a Layout, new: &'a Layout) -> Self {
        let is_same_table = |a: &Table, b: &Table| {
            sql.dialect.is_same_name(&a.name, &b.name) && a.interval_column == b.interval_column
        };
        let mut changes = Self::default();
        for table in &old.tables {
            match new.tables.iter().find(|it| is_same_table(table, it)) {
                Some(successor) => {
                    changes.altered_tables.extend(AlteredTable::between(sql, table, successor))
                }
                None => changes.dropped_tables.push(table),
            }
        }
        let is_new = |table: &&Table| !old.tables.iter().any(|it| is_same_table(it, table));
        changes.new_tables = new.tables.iter().filter(is_new).collect();
        for view in &old.views {
            match new.views.iter().find(|it| it.name == view.name && it.columns == view.columns) {
                Some(successor) if !changes.breaks(view) => {
                    let is_same = sql.create_view(view, old) == sql.create_view(successor, new);
                    changes.replaced_views.extend((!is_same).then_some(successor));
                }
                _ => changes.dropped_views.push(view),
            }
        }
        let stays = |name: &str| {
            old.views.iter().any(|it| it.name == name && !changes.dropped_views.contains(&it))
        };
        changes.new_views = new.views.iter().filter(|it| !stays(&it.name)).collect();
        changes
    }

    /// Whether a table or column that the view reads is dropped or changes its type.
    fn breaks(&self, view: &View) -> bool {
        let reads = |table: &Table| view.entities.contains(&table.entity);
        let shows = |column: &&Column| view.columns.iter().any(|(field, _)| *field == column.field);
        let mut altered = self.altered_tables.iter().filter(|it| reads(it.old));
        self.dropped_tables.iter().any(|it| reads(it))
            || altered.any(|it| it.dropped.iter().chain(&it.retyped).any(shows))
    }

    /// Returns the existing tables and views that will change, and that readers may be using.
    pub(super) fn touched_names(&self) -> Vec<&str> {
        let tables =
            self.dropped_tables.iter().copied().chain(self.altered_tables.iter().map(|it| it.old));
        let views =
            self.dropped_views.iter().chain(&self.replaced_views).map(|it| it.name.as_str());
        views.chain(tables.filter(|it| !it.is_ids_only).map(|it| it.name.as_str())).collect()
    }

    /// Whether a query that works before the changes could fail, or return a different type, after
    /// them.
    pub(super) fn is_breaking(&self) -> bool {
        self.dropped_tables.iter().any(|it| !it.is_ids_only)
            || !self.dropped_views.is_empty()
            || self.altered_tables.iter().any(|it| !it.dropped.is_empty() || !it.retyped.is_empty())
    }

    pub(super) fn retypes(&self) -> bool {
        self.altered_tables.iter().any(|it| !it.retyped.is_empty() && !it.old.is_ids_only)
    }
}

impl<'a> AlteredTable<'a> {
    pub(super) fn retypes_id(&self) -> bool {
        self.retyped.iter().any(|it| it.field == "id")
    }

    /// Returns `None` if both tables have the same columns.
    fn between(sql: &Sql, old: &'a Table, new: &'a Table) -> Option<Self> {
        let find = |table: &'a Table, column: &Column| {
            table.columns.iter().find(|it| sql.dialect.is_same_name(&it.name, &column.name))
        };
        let is_retyped = |column: &&Column| {
            find(old, column).is_some_and(|it| sql.type_of(it) != sql.type_of(column))
        };
        let altered = Self {
            old,
            dropped: old.columns.iter().filter(|it| find(new, it).is_none()).collect(),
            added: new.columns.iter().filter(|it| find(old, it).is_none()).collect(),
            retyped: new.columns.iter().filter(is_retyped).collect(),
        };
        let is_same =
            altered.dropped.is_empty() && altered.added.is_empty() && altered.retyped.is_empty();
        (!is_same).then_some(altered)
    }
}
