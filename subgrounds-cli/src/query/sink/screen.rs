//! Tables for people to read.

use std::io::Write;

use comfy_table::CellAlignment;
use subgrounds_core::table::{Column, Layout};
use subgrounds_core::{Error, JsonRef, Row};

use super::Sink;
use crate::terminal::{self, count, harmless};

/// Holds its rows until the end, when the widths of the columns are known.
pub(crate) struct Screen {
    sheets: Vec<Sheet>,
    limit: usize,
    out: Box<dyn Write>,
}

struct Sheet {
    layout: Layout,
    grid: comfy_table::Table,
    rows: usize,
}

impl Screen {
    pub(crate) fn new(
        layouts: &[Layout],
        limit: Option<usize>,
        is_for_stdout: bool,
        out: Box<dyn Write>,
    ) -> Self {
        let sheet = |layout: &Layout| {
            let mut grid = terminal::grid(layout.columns().iter().map(Column::name), is_for_stdout);
            for (shown, column) in grid.column_iter_mut().zip(layout.columns()) {
                if column.column_type().is_number() {
                    shown.set_cell_alignment(CellAlignment::Right);
                }
            }
            Sheet { layout: layout.clone(), grid, rows: 0 }
        };
        Self {
            sheets: layouts.iter().map(sheet).collect(),
            limit: limit.unwrap_or(usize::MAX),
            out,
        }
    }
}

fn shown(cell: &JsonRef<'_>) -> String {
    harmless(&cell.scalar_text().unwrap_or_else(|| cell.text()))
}

impl Sink for Screen {
    fn write(&mut self, row: &Row) -> Result<(), Error> {
        self.sheets.iter_mut().try_for_each(|Sheet { layout, grid, rows }| {
            layout.flatten(row, |cells| {
                if *rows < self.limit {
                    grid.add_row(cells.iter().map(shown));
                }
                *rows += 1;
                Ok(())
            })
        })
    }

    fn flush(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<(), Error> {
        for Sheet { layout, grid, rows } in &self.sheets {
            let mut text = format!("{grid}\n{}: {}", layout.name(), count(*rows as u64, "row"));
            if *rows > self.limit {
                text += &format!(", the first {} shown; --format table shows all", self.limit);
            }
            self.out.write_all((text + "\n").as_bytes())?;
        }
        Ok(self.out.flush()?)
    }
}
