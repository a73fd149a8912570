//! A table's columns, and the reading of their cells.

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

/// What a column holds, after the schema's type of its field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColumnType {
    /// A `String`, an `ID`, an enum, or any type that has no other here.
    Text,
    /// `0x` and hexadecimal digits.
    Bytes,
    /// `true` or `false`.
    Boolean,
    /// A whole number of 32 bits.
    Int,
    /// A whole number of 64 bits.
    Int8,
    /// A floating-point number of 64 bits.
    Float,
    /// A whole number of any size.
    BigInt,
    /// A decimal of any size.
    BigDecimal,
    /// Microseconds since 1970, in UTC.
    Timestamp,
}

impl ColumnType {
    /// Another API may mean something else by the names of a subgraph's scalars.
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

    /// Whether it is a number of any size.
    pub fn is_number(self) -> bool {
        matches!(self, Self::Int | Self::Int8 | Self::Float | Self::BigInt | Self::BigDecimal)
    }
}

impl Column {
    /// The keys on the way from the root to its field, joined by `_`.
    ///
    /// No two in a table are equal, even ignoring case: the later gets `_2`, `_3` and so on.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The type of its cells, or of their items if they are lists.
    pub fn column_type(&self) -> ColumnType {
        self.column_type
    }

    /// Whether each cell is a list of scalars.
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

/// A string's own text, and anything else as JSON.
pub(super) fn cell_text(cell: JsonRef<'_>) -> Cow<'_, str> {
    cell.scalar_text().unwrap_or_else(|| cell.text())
}

/// Numbers repeated names, ignoring case as DuckDB, Spark and some file systems do.
pub(super) fn make_unique<'a>(names: impl IntoIterator<Item = &'a mut String>) {
    let mut taken = HashSet::new();
    // Every first use is taken before any number is given, so that a real `id_2` keeps its name.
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
