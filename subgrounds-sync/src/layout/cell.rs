//! The values of a row, in the order of its table's columns.

use std::borrow::Cow;

use subgrounds_core::{Error, ErrorKind, Json, JsonRef};

use super::{Column, Scalar, Table};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Boolean(bool),
    /// An `Int`, an `Int8`, or the microseconds of a `Timestamp`.
    Integer(i64),
    Text(Cow<'a, str>),
    List(Vec<Cell<'a>>),
}

impl Table {
    pub(crate) fn cells<'a>(&self, row: &'a Json) -> Result<Vec<Cell<'a>>, Error> {
        // Fields come in the order that they were asked for, but for those that were read apart.
        let mut members = row.view().members().peekable();
        let mut cells = Vec::with_capacity(self.columns.len());
        for column in &self.columns {
            let next = members.next_if(|(key, _)| *key == column.field).map(|(_, value)| value);
            let value = next.or_else(|| row.view().get(&column.field));
            let cell = value.and_then(|it| column.cell(it));
            cells.push(cell.ok_or_else(|| self.not_allowed(column, value))?);
        }
        Ok(cells)
    }

    fn not_allowed(&self, column: &Column, value: Option<JsonRef<'_>>) -> Error {
        let (entity, field) = (&self.entity, &column.field);
        let value: String =
            value.map_or("nothing".into(), JsonRef::text).chars().take(100).collect();
        let message = format!(
            "the server sent {value} for `{entity}.{field}`, which the schema does not allow"
        );
        Error::new(ErrorKind::Decode, message)
    }
}

impl Column {
    fn cell<'a>(&self, value: JsonRef<'a>) -> Option<Cell<'a>> {
        match self.is_list && !value.is_null() {
            true if value.is_list() => {
                value.items().map(|it| self.item(it)).collect::<Option<_>>().map(Cell::List)
            }
            true => None,
            false => self.item(value),
        }
    }

    fn item<'a>(&self, value: JsonRef<'a>) -> Option<Cell<'a>> {
        if value.is_null() {
            return Some(Cell::Null);
        }
        let value = if self.is_reference { value.get("id")? } else { value };
        Some(match self.scalar {
            Scalar::Boolean => Cell::Boolean(value.as_bool()?),
            Scalar::Int | Scalar::Int8 | Scalar::Timestamp => {
                Cell::Integer(value.scalar_text()?.parse().ok()?)
            }
            Scalar::Text | Scalar::Number => Cell::Text(value.scalar_text()?),
        })
    }
}
