//! The `table` format: human-readable tables.

use std::io::Write;

use comfy_table::CellAlignment;
use subgrounds_core::table::{Column, Layout};
use subgrounds_core::{Error, JsonRef, Row};

use super::Sink;
use crate::terminal::{self, count, escaped};

/// The width that a column's border and padding add to its text.
const COLUMN_FRAME: usize = 3;

/// Holds its rows until the end, when the widths of the columns are known.
pub(crate) struct Screen {
    sheets: Vec<Sheet>,
    limit: usize,
    width: Option<u16>,
    out: Box<dyn Write>,
}

struct Sheet {
    layout: Layout,
    kept: Vec<Vec<String>>,
    rows: usize,
}

impl Screen {
    pub(crate) fn new(
        layouts: &[Layout],
        limit: Option<usize>,
        width: Option<u16>,
        out: Box<dyn Write>,
    ) -> Self {
        let sheet = |layout: &Layout| Sheet { layout: layout.clone(), kept: Vec::new(), rows: 0 };
        Self {
            sheets: layouts.iter().map(sheet).collect(),
            limit: limit.unwrap_or(usize::MAX),
            width,
            out,
        }
    }
}

impl Sheet {
    fn draw(&self, width: Option<u16>) -> String {
        let columns = self.layout.columns();
        let mut grid = terminal::grid(columns.iter().map(Column::name), None);
        grid.add_rows(&self.kept);
        let widths = grid.column_max_content_widths().into_iter();
        let needed = 1 + widths.map(|it| usize::from(it) + COLUMN_FRAME).sum::<usize>();
        if width.is_some_and(|width| needed > width.into()) {
            return self.records();
        }
        for (shown, column) in grid.column_iter_mut().zip(columns) {
            if column.column_type().is_number() {
                shown.set_cell_alignment(CellAlignment::Right);
            }
        }
        format!("{grid}\n")
    }

    /// Shows one field per line, for a table that is too wide. Wrapped columns are unreadable, and
    /// a truncated number would be misread.
    fn records(&self) -> String {
        let names = || self.layout.columns().iter().map(Column::name);
        let longest = names().map(str::len).max().unwrap_or(0);
        let mut text = String::new();
        for row in &self.kept {
            for (name, cell) in names().zip(row) {
                text.extend([name, &" ".repeat(longest - name.len()), " │ ", cell, "\n"]);
            }
            text.push('\n');
        }
        text
    }
}

fn shown(cell: &JsonRef<'_>) -> String {
    escaped(&cell.scalar_text().unwrap_or_else(|| cell.text()))
}

impl Sink for Screen {
    fn write(&mut self, row: &Row) -> Result<(), Error> {
        self.sheets.iter_mut().try_for_each(|Sheet { layout, kept, rows }| {
            layout.flatten(row, |cells| {
                kept.extend((*rows < self.limit).then(|| cells.iter().map(shown).collect()));
                *rows += 1;
                Ok(())
            })
        })
    }

    fn flush(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<(), Error> {
        for sheet in &self.sheets {
            let (name, rows) = (sheet.layout.name(), count(sheet.rows as u64, "row"));
            let mut text = format!("{}{name}: {rows}", sheet.draw(self.width));
            if sheet.rows > self.limit {
                text += &format!(", the first {} shown; --format table shows all", self.limit);
            }
            self.out.write_all((text + "\n").as_bytes())?;
        }
        Ok(self.out.flush()?)
    }
}

#[cfg(test)]
mod tests {
    use subgrounds_core::query::Document;

    use super::*;

    #[test]
    fn a_table_that_is_too_wide_is_shown_a_field_to_a_line() {
        let schema = "type Note @entity { id: ID!, size: Int! }".parse().unwrap();
        let document = Document::parse(&schema, "{ notes { id size } }").unwrap();
        let layout = Layout::only(&document, &schema).unwrap();
        let sheet = Sheet { layout, kept: vec![vec!["abc".into(), "7".into()]], rows: 1 };
        assert!(sheet.draw(Some(14)).contains("\n│ abc ┆    7 │\n"));
        assert_eq!(sheet.draw(Some(13)), "id   │ abc\nsize │ 7\n\n");
    }
}
