//! A table's columns, and helpers for reading their cells.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use crate::error::excerpt;
use crate::{Error, ErrorKind, JsonRef};

/// A column of a table. Any of its cells may be null.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    pub(super) name: String,
    pub(super) column_type: ColumnType,
    pub(super) is_list: bool,
}

/// The type of a column's values, which follows from the field's type in the schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColumnType {
    /// A `String`, an `ID`, an enum, or any type that has no variant of its own here.
    Text,
    /// Bytes, written as `0x` followed by hex digits.
    Bytes,
    /// `true` or `false`.
    Boolean,
    /// A 32-bit integer.
    Int,
    /// A 64-bit integer.
    Int8,
    /// A 64-bit floating-point number.
    Float,
    /// An integer of any size.
    BigInt,
    /// A decimal number of any size.
    BigDecimal,
    /// Microseconds since the Unix epoch (1970-01-01 UTC).
    ///
    /// The `time` column of a history table also has this type, but its cells are RFC 3339 text.
    Timestamp,
}

impl ColumnType {
    /// An API that is not a subgraph may use names such as `BigInt` differently, so they become
    /// text.
    pub(super) fn of(scalar: &str, is_subgraph: bool) -> Self {
        match scalar {
            "Boolean" => Self::Boolean,
            "Int" => Self::Int,
            "Float" => Self::Float,
            _ if !is_subgraph => Self::Text,
            "Bytes" => Self::Bytes,
            "Int8" => Self::Int8,
            "BigInt" => Self::BigInt,
            "BigDecimal" => Self::BigDecimal,
            "Timestamp" => Self::Timestamp,
            _ => Self::Text,
        }
    }

    /// Returns true for the numeric types: `Int`, `Int8`, `Float`, `BigInt` and `BigDecimal`.
    pub fn is_number(self) -> bool {
        matches!(self, Self::Int | Self::Int8 | Self::Float | Self::BigInt | Self::BigDecimal)
    }
}

impl Column {
    /// Returns the column's name: the keys that lead from a root row to the field, joined by `_`.
    ///
    /// The names in a table are unique, even ignoring case. A repeated name gets the suffix `_2`,
    /// `_3` and so on.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the type of the column's cells or, if the cells are lists, of their items.
    pub fn column_type(&self) -> ColumnType {
        self.column_type
    }

    /// Returns true if each cell is a list of scalars.
    pub fn is_list(&self) -> bool {
        self.is_list
    }

    pub(super) fn float(&self, cell: JsonRef<'_>) -> Result<f64, Error> {
        let number = cell_text(cell).parse().ok();
        number.filter(|it: &f64| it.is_finite()).ok_or_else(|| self.misfit(cell))
    }

    pub(super) fn misfit(&self, cell: JsonRef<'_>) -> Error {
        let Self { name, column_type, .. } = self;
        let value = excerpt(&cell.text(), 80);
        let message = format!("{value} does not fit the column `{name}`, of type {column_type:?}");
        Error::new(ErrorKind::Decode, message)
    }
}

/// Returns the contents of a string, or the JSON text of any other value.
pub(super) fn cell_text(cell: JsonRef<'_>) -> Cow<'_, str> {
    cell.scalar_text().unwrap_or_else(|| cell.text())
}

/// Adds a number to each repeated name. Ignores case, as DuckDB, Spark and some file systems do.
pub(super) fn make_unique<'a>(names: impl IntoIterator<Item = &'a mut String>) {
    let mut taken = HashSet::new();
    // Reserve all the original names before numbering any, so that a real `id_2` keeps its name.
    let repeats: Vec<_> = names.into_iter().filter(|it| !taken.insert(it.to_lowercase())).collect();
    let mut last_numbers = HashMap::new();
    for name in repeats {
        let number = last_numbers.entry(name.to_lowercase()).or_insert(1);
        *name = loop {
            *number += 1;
            let numbered = format!("{name}_{number}");
            if taken.insert(numbered.to_lowercase()) {
                break numbered;
            }
        };
    }
}
