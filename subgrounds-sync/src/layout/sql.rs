//! The SQL that both databases take. Only names go into its text, in quotes; values are bound.

use subgrounds_core::internal::RowId;

use super::{Column, Dialect, Layout, List, Scalar, Table, View};

pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

#[derive(Clone, Debug)]
pub(crate) struct Sql {
    pub(crate) dialect: Dialect,
    /// What stands before the name of a table: its schema and a dot, or nothing.
    prefix: String,
}

impl Sql {
    pub(crate) fn sqlite() -> Self {
        Self { dialect: Dialect::Sqlite, prefix: String::new() }
    }

    pub(crate) fn postgres(schema: &str) -> Self {
        Self { dialect: Dialect::Postgres, prefix: quoted(schema) + "." }
    }

    pub(crate) fn table(&self, name: &str) -> String {
        self.prefix.clone() + &quoted(name)
    }

    /// The type without its collation.
    pub(crate) fn plain_type_of(&self, column: &Column) -> String {
        let (in_sqlite, in_postgres) = match column.scalar {
            Scalar::Text => ("TEXT", "text"),
            Scalar::Boolean => ("INTEGER", "boolean"),
            Scalar::Int => ("INTEGER", "integer"),
            Scalar::Int8 => ("INTEGER", "bigint"),
            Scalar::Number => ("TEXT", "numeric"),
            Scalar::Float => ("REAL", "double precision"),
            Scalar::Timestamp => ("INTEGER", "timestamptz"),
        };
        match (self.dialect, column.is_list) {
            (Dialect::Sqlite, true) => "TEXT".to_owned(),
            (Dialect::Sqlite, false) => in_sqlite.to_owned(),
            (Dialect::Postgres, true) => format!("{in_postgres}[]"),
            (Dialect::Postgres, false) => in_postgres.to_owned(),
        }
    }

    /// Text sorts as it does on the server, whatever the database's locale.
    pub(crate) fn type_of(&self, column: &Column) -> String {
        let is_collated = self.dialect == Dialect::Postgres && column.scalar == Scalar::Text;
        self.plain_type_of(column) + if is_collated { " COLLATE \"C\"" } else { "" }
    }

    pub(crate) fn column_definition(&self, column: &Column) -> String {
        let required = if column.field == "id" { " NOT NULL" } else { "" };
        format!("{} {}{required}", quoted(&column.name), self.type_of(column))
    }

    pub(crate) fn create_table(&self, table: &Table, key_name: &str) -> String {
        let interval =
            table.interval_column.iter().map(|it| format!("{} text NOT NULL", quoted(it)));
        let columns = table.columns.iter().map(|it| self.column_definition(it)).chain(interval);
        format!(
            "CREATE TABLE {} ({}, CONSTRAINT {key_name} PRIMARY KEY ({}))",
            self.table(table.stored_name()),
            columns.collect::<Vec<_>>().join(", "),
            table.key().join(", "),
        )
    }

    pub(crate) fn create_view(&self, view: &View, layout: &Layout) -> String {
        let selects =
            layout.tables.iter().filter(|it| view.entities.contains(&it.entity)).map(|table| {
                let columns = view.columns.iter().filter_map(|(field, name)| {
                    Some(format!("{} AS {}", quoted(&table.column(field)?.name), quoted(name)))
                });
                let (columns, entity) =
                    (columns.collect::<Vec<_>>().join(", "), literal(&table.entity));
                format!(
                    "SELECT {columns}, CAST({entity} AS text) AS __typename FROM {}",
                    self.table(&table.name)
                )
            });
        format!(
            "CREATE VIEW {} AS {}",
            self.table(&view.name),
            selects.collect::<Vec<_>>().join(" UNION ALL ")
        )
    }

    /// `None` for a list in SQLite, which cannot index its items.
    pub(crate) fn create_index(
        &self,
        name: &str,
        table: &Table,
        column: &Column,
    ) -> Option<String> {
        let method = match (column.is_list, self.dialect) {
            (false, _) => "",
            (true, Dialect::Postgres) => " USING gin",
            (true, Dialect::Sqlite) => return None,
        };
        let (table, column) = (self.table(&table.name), quoted(&column.name));
        Some(format!("CREATE INDEX {name} ON {table}{method} ({column})"))
    }

    /// A list's table, and the start of a condition that picks its rows.
    pub(crate) fn rows_of(&self, list: &List) -> String {
        let condition = match list.table.interval_column.as_ref().zip(list.interval.as_ref()) {
            Some((column, interval)) => format!("{} = {}", quoted(column), literal(interval)),
            // In SQLite, `true` would name a column that is called so.
            None => "1 = 1".to_owned(),
        };
        format!("{} AS stored WHERE {condition}", self.table(list.table.stored_name()))
    }

    /// If there is an id to start after, it is `$1`.
    pub(crate) fn ids_after(&self, list: &List, after: Option<&RowId>, limit: usize) -> String {
        let bound = match after {
            None => "",
            Some(RowId::Text(_)) => " AND id > $1",
            Some(RowId::Number(_)) => " AND id > CAST($1 AS bigint)",
        };
        let limit = i64::try_from(limit).unwrap_or(i64::MAX);
        format!("SELECT id FROM {}{bound} ORDER BY id LIMIT {limit}", self.rows_of(list))
    }

    /// A subquery of the ids in the parameter of this number, which is a JSON array of strings.
    pub(crate) fn id_set(&self, column: &Column, parameter: usize) -> String {
        let items = match self.dialect {
            Dialect::Sqlite => format!("json_each(${parameter}) AS given"),
            Dialect::Postgres => {
                format!("jsonb_array_elements_text(CAST(${parameter} AS jsonb)) AS given(value)")
            }
        };
        let id_type = if column.scalar == Scalar::Int8 { "bigint" } else { "text" };
        format!("(SELECT CAST(given.value AS {id_type}) FROM {items})")
    }

    /// Those of the ids in `$1` that the list has.
    pub(crate) fn existing_ids(&self, list: &List) -> String {
        let ids = self.id_set(&list.table.columns[0], 1);
        format!("SELECT id FROM {} AND id IN {ids}", self.rows_of(list))
    }

    pub(crate) fn any_with_null(&self, list: &List, column: &Column) -> String {
        format!(
            "SELECT id FROM {} AND {} IS NULL LIMIT 1",
            self.rows_of(list),
            quoted(&column.name)
        )
    }

    /// The ids of the rows in which a reference names an id that none of these lists has, or one of
    /// the ids in `$1`.
    pub(crate) fn with_missing_target(
        &self,
        list: &List,
        column: &Column,
        targets: &[&List],
    ) -> String {
        let (rows, name) = (self.rows_of(list), quoted(&column.name));
        let lacks = |target: &&List| {
            let table = self.table(target.table.stored_name());
            format!("NOT EXISTS (SELECT 1 FROM {table} AS target WHERE target.id = item.value)")
        };
        let is_missing = targets.iter().map(lacks).collect::<Vec<_>>().join(" AND ");
        let is_missing = format!("({is_missing}) OR item.value IN {}", self.id_set(column, 1));
        if !column.is_list {
            let named = format!("SELECT DISTINCT {name} AS value FROM {rows}");
            return format!(
                "SELECT id FROM {rows} AND {name} IN (SELECT item.value FROM ({named}) AS item WHERE {is_missing})"
            );
        }
        let items = match self.dialect {
            // A list holds an `Int8` as a string.
            Dialect::Sqlite if column.scalar == Scalar::Int8 => {
                format!(
                    "(SELECT CAST(value AS INTEGER) AS value FROM json_each(stored.{name})) AS item"
                )
            }
            Dialect::Sqlite => format!("json_each(stored.{name}) AS item"),
            Dialect::Postgres => format!("unnest(stored.{name}) AS item(value)"),
        };
        format!("SELECT id FROM {rows} AND EXISTS (SELECT 1 FROM {items} WHERE {is_missing})")
    }

    /// The condition that the staged table lacks the row `stored`.
    pub(crate) fn is_not_staged(&self, table: &Table) -> String {
        let staged = self.table(table.stored_name());
        format!("NOT EXISTS (SELECT 1 FROM {staged} AS staged WHERE {})", same_key(table))
    }

    /// The statements that give a table the rows of its staged twin. Each touches other rows.
    pub(crate) fn copy_staged_rows(&self, table: &Table) -> Vec<String> {
        let (own, staged) = (self.table(&table.name), self.table(table.stored_name()));
        let (names, same_key) = (table.column_names(), same_key(table));
        let values: Vec<String> =
            names.iter().filter(|it| !table.key().contains(it)).cloned().collect();
        let of = |alias: &str, names: &[String]| {
            names.iter().map(|it| format!("{alias}.{it}")).collect::<Vec<_>>().join(", ")
        };
        let delete = format!("DELETE FROM {own} AS stored WHERE {}", self.is_not_staged(table));
        let update = format!(
            "UPDATE {own} AS stored SET {} FROM {staged} AS staged WHERE {same_key} AND ({}) IS DISTINCT FROM ({})",
            values.iter().map(|it| format!("{it} = staged.{it}")).collect::<Vec<_>>().join(", "),
            of("stored", &values),
            of("staged", &values),
        );
        let insert = format!(
            "INSERT INTO {own} ({}) SELECT {} FROM {staged} AS staged WHERE NOT EXISTS (SELECT 1 FROM {own} AS stored WHERE {same_key})",
            names.join(", "),
            of("staged", &names),
        );
        [delete].into_iter().chain((!values.is_empty()).then_some(update)).chain([insert]).collect()
    }
}

fn same_key(table: &Table) -> String {
    let equal = table.key().into_iter().map(|it| format!("staged.{it} = stored.{it}"));
    equal.collect::<Vec<_>>().join(" AND ")
}

impl Table {
    /// The quoted names of the columns, with the interval's last.
    pub(crate) fn column_names(&self) -> Vec<String> {
        self.columns
            .iter()
            .map(|it| &it.name)
            .chain(&self.interval_column)
            .map(|it| quoted(it))
            .collect()
    }

    /// The quoted names of its primary key. An aggregation's ids repeat across its intervals.
    pub(crate) fn key(&self) -> Vec<String> {
        self.interval_column.iter().map(|it| quoted(it)).chain([quoted("id")]).collect()
    }
}
