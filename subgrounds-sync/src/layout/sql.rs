//! The SQL that both databases take. Only names go into its text, in quotes; values are bound.

use super::{Column, Dialect, Layout, List, STATE_TABLE, Scalar, Table, View};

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

    fn type_of(&self, column: &Column) -> String {
        if self.dialect == Dialect::Sqlite {
            let is_text = column.is_list || matches!(column.scalar, Scalar::Text | Scalar::Number);
            return if is_text { "TEXT" } else { "INTEGER" }.to_owned();
        }
        let name = match column.scalar {
            Scalar::Text => "text",
            Scalar::Boolean => "boolean",
            Scalar::Int => "integer",
            Scalar::Int8 => "bigint",
            Scalar::Number => "numeric",
            Scalar::Timestamp => "timestamptz",
        };
        // Text sorts as it does on the server, whatever the database's locale.
        let collation = if column.scalar == Scalar::Text { " COLLATE \"C\"" } else { "" };
        format!("{name}{}{collation}", if column.is_list { "[]" } else { "" })
    }

    /// The tables and views, and the state table with no row in it yet.
    pub(crate) fn create(&self, layout: &Layout) -> Vec<String> {
        let state = format!(
            "CREATE TABLE {} (block_number bigint, block_hash text, deployment text, format_version integer NOT NULL, layout text NOT NULL, state text NOT NULL)",
            self.table(STATE_TABLE)
        );
        let tables = layout.tables.iter().enumerate().map(|(table_index, table)| {
            let required = |table_index| if table_index == 0 { " NOT NULL" } else { "" };
            let columns = table.columns.iter().enumerate().map(|(table_index, it)| format!("{} {}{}", quoted(&it.name), self.type_of(it), required(table_index)));
            let interval = table.interval_column.iter().map(|it| format!("{} text NOT NULL", quoted(it)));
            let columns = columns.chain(interval).collect::<Vec<_>>().join(", ");
            let (name, key) = (self.table(&table.name), table.key().join(", "));
            format!("CREATE TABLE {name} ({columns}, CONSTRAINT {STATE_TABLE}_key_{table_index} PRIMARY KEY ({key}))")
        });
        [state]
            .into_iter()
            .chain(tables)
            .chain(layout.views.iter().map(|it| self.view(it, layout)))
            .collect()
    }

    fn view(&self, view: &View, layout: &Layout) -> String {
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

    /// They are made once the first load is whole, which is quicker than keeping them up to then.
    pub(crate) fn create_indexes(&self, layout: &Layout) -> Vec<String> {
        let indexes = layout.tables.iter().enumerate().flat_map(|(table_index, table)| {
            let references = table.columns.iter().enumerate().filter(|(_, it)| it.is_reference);
            references.filter_map(move |(number, column)| {
                let method = match (column.is_list, self.dialect) {
                    (false, _) => "",
                    (true, Dialect::Postgres) => " USING gin",
                    (true, Dialect::Sqlite) => return None,
                };
                let (table, column) = (self.table(&table.name), quoted(&column.name));
                Some(format!("CREATE INDEX {STATE_TABLE}_index_{table_index}_{number} ON {table}{method} ({column})"))
            })
        });
        indexes.collect()
    }

    pub(crate) fn drop(&self, layout: &Layout) -> Vec<String> {
        let views =
            layout.views.iter().map(|it| format!("DROP VIEW IF EXISTS {}", self.table(&it.name)));
        let tables = layout.tables.iter().map(|it| it.name.as_str()).chain([STATE_TABLE]);
        views.chain(tables.map(|it| format!("DROP TABLE IF EXISTS {}", self.table(it)))).collect()
    }

    /// A list's table, and the start of a condition that picks its rows.
    pub(crate) fn rows_of(&self, list: List<'_>) -> String {
        let interval = list.table.interval_column.as_deref().zip(list.interval);
        let condition = interval.map_or("true".to_owned(), |(column, it)| {
            format!("{} = {}", quoted(column), literal(it))
        });
        format!("{} AS stored WHERE {condition}", self.table(&list.table.name))
    }

    pub(crate) fn any_with_null(&self, list: List<'_>, column: &Column) -> String {
        format!(
            "SELECT id FROM {} AND {} IS NULL LIMIT 1",
            self.rows_of(list),
            quoted(&column.name)
        )
    }

    /// The ids of the rows in which a reference names an id that none of these tables has.
    pub(crate) fn with_stale(
        &self,
        list: List<'_>,
        column: &Column,
        targets: &[List<'_>],
    ) -> String {
        let (rows, name) = (self.rows_of(list), quoted(&column.name));
        let is_missing = |id: &str| {
            let tables = targets.iter().map(|it| {
                format!(
                    "NOT EXISTS (SELECT 1 FROM {} AS target WHERE target.id = {id})",
                    self.table(&it.table.name)
                )
            });
            tables.collect::<Vec<_>>().join(" AND ")
        };
        if !column.is_list {
            let named = format!("SELECT DISTINCT {name} AS value FROM {rows}");
            return format!(
                "SELECT id FROM {rows} AND {name} IN (SELECT value FROM ({named}) AS item WHERE {})",
                is_missing("item.value")
            );
        }
        let items = match self.dialect {
            Dialect::Sqlite => format!("json_each(stored.{name}) AS item"),
            Dialect::Postgres => format!("unnest(stored.{name}) AS item(value)"),
        };
        format!(
            "SELECT id FROM {rows} AND EXISTS (SELECT 1 FROM {items} WHERE {})",
            is_missing("item.value")
        )
    }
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
