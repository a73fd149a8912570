//! Builds the SQL that is common to both databases. Only quoted names go into the SQL text; values
//! are bound as parameters.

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
    /// The prefix for table names: the schema and a dot in PostgreSQL, and empty in SQLite.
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

    /// Returns a column's SQL type, without a collation.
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

    /// Returns a column's SQL type, with a collation that sorts text as the server does, whatever
    /// the database's locale.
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

    /// Returns `None` for a list column in SQLite, which cannot index a list's items.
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

    /// Returns `TABLE AS stored WHERE ..`, which selects a list's rows. Callers can append
    /// `AND ..`.
    pub(crate) fn rows_of(&self, list: &List) -> String {
        let condition = match list.table.interval_column.as_ref().zip(list.interval.as_ref()) {
            Some((column, interval)) => format!("{} = {}", quoted(column), literal(interval)),
            // Not `true`, which SQLite would read as a column if the table has one with that name.
            None => "1 = 1".to_owned(),
        };
        format!("{} AS stored WHERE {condition}", self.table(list.table.stored_name()))
    }

    /// Selects the first `limit` ids in order. If `after` is given, the caller binds it to `$1`.
    pub(crate) fn ids_after(&self, list: &List, after: Option<&RowId>, limit: usize) -> String {
        let bound = match after {
            None => "",
            Some(RowId::Text(_)) => " AND id > $1",
            Some(RowId::Number(_)) => " AND id > CAST($1 AS bigint)",
        };
        let limit = i64::try_from(limit).unwrap_or(i64::MAX);
        format!("SELECT id FROM {}{bound} ORDER BY id LIMIT {limit}", self.rows_of(list))
    }

    /// Selects the list's ids at the positions `step`, `2 * step` and so on. Skipping through the
    /// index is over ten times as fast as reading every id.
    pub(crate) fn every_nth_id(&self, list: &List, step: usize) -> String {
        let (rows, skipped) = (self.rows_of(list), step.saturating_sub(1));
        let next =
            |bound| format!("(SELECT id FROM {rows}{bound} ORDER BY id LIMIT 1 OFFSET {skipped})");
        let (first, later) = (next(""), next(" AND stored.id > _subgrounds_steps.last_id"));
        format!(
            "WITH RECURSIVE _subgrounds_steps(last_id) AS (SELECT {first} UNION ALL \
             SELECT {later} FROM _subgrounds_steps WHERE last_id IS NOT NULL) \
             SELECT last_id FROM _subgrounds_steps WHERE last_id IS NOT NULL ORDER BY last_id"
        )
    }

    /// Returns a subquery that selects the ids in this parameter, which must be a JSON array of
    /// strings.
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

    /// Selects the ids in `$1` that exist in the list.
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

    /// Selects the ids of the rows that refer to one of the ids in `$1`. If there are `targets`, it
    /// also selects the rows that refer to an id that none of those lists has.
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
        let mut is_missing = format!("item.value IN {}", self.id_set(column, 1));
        if !targets.is_empty() {
            let lacks: Vec<String> = targets.iter().map(lacks).collect();
            is_missing += &format!(" OR ({})", lacks.join(" AND "));
        } else if !column.is_list {
            return format!("SELECT id FROM {rows} AND {name} IN {}", self.id_set(column, 1));
        }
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

    /// Returns a condition that is true if the row `stored` is missing from the staged table.
    pub(crate) fn is_not_staged(&self, table: &Table) -> String {
        let staged = self.table(table.stored_name());
        format!("NOT EXISTS (SELECT 1 FROM {staged} AS staged WHERE {})", same_key(table))
    }

    /// Returns the statements that make a table equal to its staged copy. No two of them touch the
    /// same row.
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
    /// Returns the quoted column names, with the interval column last.
    pub(crate) fn column_names(&self) -> Vec<String> {
        self.columns
            .iter()
            .map(|it| &it.name)
            .chain(&self.interval_column)
            .map(|it| quoted(it))
            .collect()
    }

    /// Returns the quoted names of the primary key's columns. An aggregation's key includes the
    /// interval, because its ids repeat across intervals.
    pub(crate) fn key(&self) -> Vec<String> {
        self.interval_column.iter().map(|it| quoted(it)).chain([quoted("id")]).collect()
    }
}
