//! Converts a row to its values, in the order of the table's columns.

use std::borrow::Cow;

use subgrounds_core::{Error, ErrorKind, Json, JsonRef};

use super::{Column, Scalar, Table};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Boolean(bool),
    /// An `Int`, an `Int8`, or the microseconds of a `Timestamp`.
    Integer(i64),
    Float(f64),
    Text(Cow<'a, str>),
    List(Vec<Cell<'a>>),
}

impl Table {
    pub(crate) fn cells<'a>(&self, row: &'a Json) -> Result<Vec<Cell<'a>>, Error> {
        // Fields arrive in the order of the query, except those that were fetched separately.
        let mut members = row.view().members().peekable();
        let mut cells = Vec::with_capacity(self.columns.len());
        for column in &self.columns {
            // A float column is followed by the exact column of the same field.
            let is_own = |(key, _): &(_, _)| *key == column.field;
            let next = match column.scalar {
                Scalar::Float => members.peek().filter(|it| is_own(it)).map(|(_, value)| *value),
                _ => members.next_if(is_own).map(|(_, value)| value),
            };
            let value = next.or_else(|| row.view().get(&column.field));
            let cell = value.and_then(|it| column.cell(it));
            cells.push(cell.ok_or_else(|| self.not_allowed(row, column, value))?);
        }
        Ok(cells)
    }

    /// Returns the required reference fields that are null in a row because the referenced entity
    /// does not exist.
    pub(crate) fn dangling_fields(&self, cells: &[Cell<'_>]) -> impl Iterator<Item = String> {
        let columns = self.columns.iter().zip(cells);
        let dangling =
            columns.filter(|(it, cell)| it.is_required_reference() && **cell == Cell::Null);
        dangling.map(|(column, _)| column.field.clone())
    }

    /// Like `dangling_fields`, but without parsing the row's other fields.
    pub(crate) fn dangling_fields_of_row(&self, row: &Json) -> impl Iterator<Item = String> {
        let required = self.columns.iter().filter(|it| it.is_required_reference());
        let is_null = |it: &&Column| row.view().get(&it.field).is_some_and(JsonRef::is_null);
        required.filter(is_null).map(|it| it.field.clone())
    }

    fn not_allowed(&self, row: &Json, column: &Column, value: Option<JsonRef<'_>>) -> Error {
        let (entity, field) = (&self.entity, &column.field);
        let value: String =
            value.map_or("nothing".into(), JsonRef::text).chars().take(100).collect();
        let id = row.view().get("id").map(JsonRef::text).unwrap_or_default();
        let message = format!(
            "the server sent {value} for `{entity}.{field}` of the row {id}, which the schema does not allow"
        );
        Error::new(ErrorKind::Decode, message)
    }
}

impl Column {
    fn is_required_reference(&self) -> bool {
        self.is_reference && self.is_required
    }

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
            // A number that is too large becomes infinity, which still compares correctly with
            // finite values.
            Scalar::Float => {
                Cell::Float(value.scalar_text()?.parse().ok().filter(|it: &f64| !it.is_nan())?)
            }
            Scalar::Text | Scalar::Number => Cell::Text(value.scalar_text()?),
        })
    }
}
