//! The tables of a mirror, and the query that fills them. Nothing here does I/O.

mod cell;
mod fit;
mod names;
mod read;
mod sql;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use subgrounds_core::internal::RowId;

pub(crate) use cell::Cell;
pub(crate) use fit::Fit;
pub(crate) use names::Dialect;
pub(crate) use read::BigNumbers;
pub(crate) use sql::{Sql, quoted};

/// The table that records which block the mirrored tables are at.
pub(crate) const STATE_TABLE: &str = "_subgrounds";
/// The state table of a load into staged tables. The staged tables use its name as a prefix.
pub(crate) const NEXT_STATE_TABLE: &str = "_subgrounds_next";
pub(crate) const KEY_PREFIX: &str = "_subgrounds_key_";
pub(crate) const INDEX_PREFIX: &str = "_subgrounds_index_";

/// A mirror's tables and views. This is saved in the state table, so it is part of the stored
/// format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// In the order of the replica's lists.
    pub(crate) tables: Vec<Table>,
    pub(crate) views: Vec<View>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(crate) entity: String,
    pub(crate) name: String,
    /// The id comes first.
    pub(crate) columns: Vec<Column>,
    /// For an aggregation, the name of the extra column that holds each row's interval. `intervals`
    /// lists its values.
    pub(crate) interval_column: Option<String>,
    pub(crate) intervals: Vec<String>,
    /// True for an entity that is not mirrored, but that a mirrored entity refers to. Its ids are
    /// stored to detect when such a reference becomes null or stops being null.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_ids_only: bool,
    /// The staged table that receives the rows during a load that readers must not see.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) staged_as: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) field: String,
    pub(crate) name: String,
    pub(crate) scalar: Scalar,
    pub(crate) is_list: bool,
    pub(crate) is_reference: bool,
    /// Whether the schema declares the field as non-null.
    pub(crate) is_required: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Scalar {
    Text,
    Boolean,
    Int,
    Int8,
    /// A `BigInt` or a `BigDecimal`.
    Number,
    /// A `BigInt` or `BigDecimal` rounded to a float. The next column holds the exact value.
    Float,
    Timestamp,
}

/// The view for an interface: the union of its implementors' tables.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub(crate) name: String,
    /// Each field, with the name of its column.
    pub(crate) columns: Vec<(String, String)>,
    pub(crate) entities: Vec<String>,
}

/// One root list of the query: a table, or one interval of an aggregation's table.
#[derive(Clone, Debug)]
pub(crate) struct List {
    /// The table's index in the layout.
    pub(crate) table_index: usize,
    pub(crate) table: Arc<Table>,
    pub(crate) interval: Option<String>,
}

impl Layout {
    pub(crate) fn lists(&self) -> Vec<List> {
        let mut lists = Vec::new();
        for (table_index, table) in self.tables.iter().enumerate() {
            let (plain, shared) =
                (table.interval_column.is_none().then_some(None), Arc::new(table.clone()));
            for interval in plain.into_iter().chain(table.intervals.iter().cloned().map(Some)) {
                lists.push(List { table_index, table: shared.clone(), interval });
            }
        }
        lists
    }

    /// Returns the names of all tables and views.
    pub(crate) fn names(&self) -> Vec<&str> {
        let views = self.views.iter().map(|it| it.name.as_str());
        self.tables.iter().map(|it| it.name.as_str()).chain(views).collect()
    }

    pub(crate) fn has_floats(&self) -> bool {
        self.tables.iter().flat_map(|it| &it.columns).any(|it| it.scalar == Scalar::Float)
    }
}

impl Table {
    pub(crate) fn column(&self, field: &str) -> Option<&Column> {
        self.columns.iter().find(|it| it.field == field)
    }

    /// Returns the name of the table that the replicator reads and writes, which is the staged
    /// table if there is one.
    pub(crate) fn stored_name(&self) -> &str {
        self.staged_as.as_deref().unwrap_or(&self.name)
    }
}

impl Column {
    /// Parses a value of this column, which must hold ids or references.
    pub(crate) fn id_from(&self, text: String) -> RowId {
        let number = text.parse().ok().filter(|_| self.scalar == Scalar::Int8);
        number.map_or_else(|| RowId::Text(text.into()), RowId::Number)
    }
}
