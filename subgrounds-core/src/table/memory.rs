//! A whole table in memory.

use std::fmt;
use std::io::Write;

use super::{ExportOptions, Layout, TableWriter};
use crate::query::DocumentResponse;
use crate::{Block, Error, Json, JsonRef, Row};

/// The rows of one table. Each cell is the value that the server sent, with every digit.
#[derive(Clone)]
pub struct Table {
    layout: Layout,
    /// Row after row.
    cells: Vec<Json>,
    block: Option<Block>,
}

impl Table {
    /// Flattens the answer to the document that `layout` was made from.
    pub fn new(layout: Layout, response: &DocumentResponse) -> Result<Self, Error> {
        let (data, null) = (response.data(), Json::from(JsonRef::NULL));
        let root = data.view().get(&layout.root).ok_or_else(|| {
            Error::invalid(format!("the answer has no `{}`, so it is another query's", layout.root))
        })?;
        let mut cells = Vec::new();
        for row in root.items().chain((!root.is_list()).then_some(root)) {
            layout.flattener.run(row, &mut |row| {
                let keep =
                    |it: &JsonRef<'_>| if it.is_null() { null.clone() } else { data.keep(*it) };
                cells.extend(row.iter().map(keep));
                Ok(())
            })?;
        }
        Ok(Self { layout, cells, block: response.block().cloned() })
    }

    /// A table of several reads, which has no rows yet.
    pub(super) fn empty(layout: Layout) -> Self {
        Self { layout, cells: Vec::new(), block: None }
    }

    pub(super) fn push(&mut self, row: &Row) -> Result<(), Error> {
        self.layout.flatten(row, |cells| {
            self.cells.extend(cells.iter().map(|it| Json::from(*it)));
            Ok(())
        })
    }

    /// Its name and columns.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The block that it was read at. A table of several reads has a column for that instead.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// Its rows, each with one cell for each column.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Json]> + DoubleEndedIterator {
        self.cells.chunks(self.layout.columns().len())
    }

    /// The cells of the column of this name.
    pub fn column<'a>(&'a self, name: &str) -> Option<impl Iterator<Item = &'a Json> + use<'a>> {
        let index = self.layout.columns().iter().position(|it| it.name == name)?;
        Some(self.rows().map(move |row| &row[index]))
    }

    /// This table, to be written with floats. See [`Layout::with_floats`].
    #[must_use]
    pub fn with_floats(self) -> Self {
        Self { layout: self.layout.with_floats(), ..self }
    }

    /// Writes it in a [`Format`](super::Format), or with [`ExportOptions`].
    pub fn write(&self, options: impl Into<ExportOptions>, out: impl Write) -> Result<(), Error> {
        let mut writer = TableWriter::new(self.layout.clone(), options, out)?;
        self.each_row(|cells| writer.write_cells(cells))?;
        writer.finish().map(drop)
    }

    pub(super) fn each_row(
        &self,
        mut visit: impl FnMut(&[JsonRef<'_>]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut cells = Vec::new();
        self.rows().try_for_each(|row| {
            cells.clear();
            cells.extend(row.iter().map(Json::view));
            visit(&cells)
        })
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("name", &self.layout.name())
            .field("columns", &self.layout.columns())
            .field("rows", &self.rows().len())
            .finish_non_exhaustive()
    }
}
