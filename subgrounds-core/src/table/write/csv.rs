//! CSV as in RFC 4180, with line feeds.
//!
//! The `csv` crate cannot choose quoting per field, which is needed to distinguish `""` from null.

use super::{Encoder, json_lines};
use crate::table::column::cell_text;
use crate::table::{Column, ColumnType, Layout};
use crate::{Error, JsonRef};

pub(super) struct Csv {
    pub(super) formula_guard: bool,
}

/// Column names are GraphQL names, so they need no quotes.
pub(super) fn header(layout: &Layout) -> Vec<u8> {
    let names: Vec<&str> = layout.columns().iter().map(Column::name).collect();
    (names.join(",") + "\n").into_bytes()
}

impl Encoder for Csv {
    fn row(
        &mut self,
        columns: &[Column],
        cells: &[JsonRef<'_>],
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        for (index, (column, cell)) in columns.iter().zip(cells).enumerate() {
            out.extend((index > 0).then_some(b','));
            match cell.is_null() {
                // Most readers skip a blank line, which would lose this row.
                true if cells.len() == 1 => self.field("", out),
                true => {}
                false if column.column_type == ColumnType::Float => {
                    self.field(&json_lines::value(column, *cell)?, out);
                }
                false => self.field(&cell_text(*cell), out),
            }
        }
        out.push(b'\n');
        Ok(())
    }
}

impl Csv {
    fn field(&self, text: &str, out: &mut Vec<u8>) {
        let guard = self.formula_guard && is_formula(text);
        // Readers that guess the separator also split at `;` and tabs, and some trim spaces.
        let is_special = |byte: u8| matches!(byte, b',' | b'"' | b';' | ..b' ');
        let is_plain = !text.bytes().fold(false, |found, byte| found | is_special(byte))
            && !text.is_empty()
            && !text.starts_with([' ', '#'])
            && !text.ends_with(' ');
        if is_plain && !guard {
            return out.extend_from_slice(text.as_bytes());
        }
        out.extend_from_slice(if guard { b"\"'" } else { b"\"" });
        out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        out.push(b'"');
    }
}

/// Returns whether a spreadsheet may run `text` as a formula. East Asian versions also accept the
/// full-width signs.
fn is_formula(text: &str) -> bool {
    let is_negative_number = || {
        let digits = text.strip_prefix('-').unwrap_or_default();
        digits.starts_with(|it: char| it.is_ascii_digit()) && digits.parse::<f64>().is_ok()
    };
    let visible = text.trim_start_matches(|it: char| it.is_whitespace() || it.is_control());
    text.starts_with(['\t', '\r', '\n'])
        || visible.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
            && !is_negative_number()
}
