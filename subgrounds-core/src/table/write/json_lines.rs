//! JSON Lines: one flat JSON object per line.

use std::borrow::Cow;

use super::Encoder;
use crate::table::{Column, ColumnType};
use crate::{Error, JsonRef};

pub(super) struct JsonLines;

impl Encoder for JsonLines {
    fn row(
        &mut self,
        columns: &[Column],
        cells: &[JsonRef<'_>],
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let mut opening = "{\"";
        for (column, cell) in columns.iter().zip(cells) {
            for part in [opening, column.name(), "\":", &value(column, *cell)?] {
                out.extend_from_slice(part.as_bytes());
            }
            opening = ",\"";
        }
        out.extend_from_slice(b"}\n");
        Ok(())
    }
}

/// Returns a cell's JSON text. It is what the server sent, unless the column holds floats.
pub(super) fn value<'a>(column: &Column, cell: JsonRef<'a>) -> Result<Cow<'a, str>, Error> {
    Ok(match column.column_type {
        ColumnType::Float if cell.is_list() => {
            let items = cell.items().map(|item| value(column, item));
            format!("[{}]", items.collect::<Result<Vec<_>, _>>()?.join(",")).into()
        }
        ColumnType::Float if !cell.is_null() => format!("{:?}", column.float(cell)?).into(),
        _ if cell.is_list() || cell.is_object() => cell.text(),
        _ => cell.raw().into(),
    })
}
