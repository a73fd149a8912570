//! The tables of a mirror, and the query that fills them. Nothing here does I/O.

mod cell;
mod names;
mod read;
mod sql;

use serde::{Deserialize, Serialize};

pub(crate) use cell::Cell;
pub(crate) use names::Dialect;
pub(crate) use sql::{Sql, quoted};

/// The table that says which block the others are at.
pub(crate) const STATE_TABLE: &str = "_subgrounds";

/// It is stored in the state table, and so is a part of the stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// By the names of their entities.
    pub(crate) tables: Vec<Table>,
    pub(crate) views: Vec<View>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(crate) entity: String,
    pub(crate) name: String,
    /// The id comes first.
    pub(crate) columns: Vec<Column>,
    /// For an aggregation, the name of one more column, and the intervals that it has.
    pub(crate) interval_column: Option<String>,
    pub(crate) intervals: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) field: String,
    pub(crate) name: String,
    pub(crate) scalar: Scalar,
    pub(crate) is_list: bool,
    pub(crate) is_reference: bool,
    /// Whether the schema says that it is never null.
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
    Timestamp,
}

/// An interface: the rows of its implementors' tables together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub(crate) name: String,
    /// Each field, with the name of its column.
    pub(crate) columns: Vec<(String, String)>,
    pub(crate) entities: Vec<String>,
}

/// One root list of the query: a table, or one interval of an aggregation's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct List<'a> {
    /// The table's index in the layout.
    pub(crate) table_index: usize,
    pub(crate) table: &'a Table,
    pub(crate) interval: Option<&'a str>,
}

impl Layout {
    pub(crate) fn lists(&self) -> Vec<List<'_>> {
        let lists = self.tables.iter().enumerate().flat_map(|(table_index, table)| {
            let plain = table.interval_column.is_none().then_some(None);
            let intervals = table.intervals.iter().map(|it| Some(it.as_str()));
            plain.into_iter().chain(intervals).map(move |interval| List {
                table_index,
                table,
                interval,
            })
        });
        lists.collect()
    }

    /// The first entity that only one of the two has, or that they store in different ways. The
    /// order of a schema's fields does not count, nor do the intervals that a server offers.
    pub(crate) fn first_difference<'a>(&'a self, other: &'a Self) -> Option<&'a str> {
        let lacks = |layout: &Self, table: &Table| {
            let twin = layout.tables.iter().find(|it| it.entity == table.entity);
            twin.is_none_or(|twin| table.columns.iter().any(|it| !twin.columns.contains(it)))
        };
        let only_ours = self.tables.iter().find(|it| lacks(other, it));
        only_ours.or(other.tables.iter().find(|it| lacks(self, it))).map(|it| it.entity.as_str())
    }
}

impl Table {
    pub(crate) fn column(&self, field: &str) -> Option<&Column> {
        self.columns.iter().find(|it| it.field == field)
    }
}
