//! A complete table in memory.

use std::fmt;
use std::io::Write;

use super::{ExportOptions, Layout, TableWriter};
use crate::query::DocumentResponse;
use crate::{Block, Error, Json, JsonRef, Row};

/// A table in memory. Each cell holds the value that the server sent, with no loss of precision.
#[doc(alias = "DataFrame")]
#[derive(Clone)]
pub struct Table {
    layout: Layout,
    /// The cells, in row-major order.
    cells: Vec<Json>,
    block: Option<Block>,
}

impl Table {
    /// Flattens a response into a table.
    ///
    /// `response` must be the response to the document that `layout` was made from.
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

    /// Creates an empty table, to be filled with the rows of several reads.
    pub(super) fn empty(layout: Layout) -> Self {
        Self { layout, cells: Vec::new(), block: None }
    }

    pub(super) fn push(&mut self, row: &Row) -> Result<(), Error> {
        self.layout.flatten(row, |cells| {
            self.cells.extend(cells.iter().map(|it| Json::from(*it)));
            Ok(())
        })
    }

    /// Returns the table's layout, which has its name and columns.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Returns the block at which the table was read, if the read was pinned to a block.
    ///
    /// Returns `None` for a table that combines several reads, which has a `block` column instead.
    pub fn block(&self) -> Option<&Block> {
        self.block.as_ref()
    }

    /// Returns an iterator over the rows. Each row has one cell for each column.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Json]> + DoubleEndedIterator {
        self.cells.chunks(self.layout.columns().len())
    }

    /// Returns the cells of the column called `name`, or `None` if there is no such column.
    pub fn column<'a>(&'a self, name: &str) -> Option<impl Iterator<Item = &'a Json> + use<'a>> {
        let index = self.layout.columns().iter().position(|it| it.name == name)?;
        Some(self.rows().map(move |row| &row[index]))
    }

    /// Makes the table write its `BigInt` and `BigDecimal` columns as floats. See
    /// [`Layout::with_floats`].
    #[must_use]
    pub fn with_floats(self) -> Self {
        Self { layout: self.layout.with_floats(), ..self }
    }

    /// Writes the table to `out`. `options` is a [`Format`](super::Format) or an [`ExportOptions`].
    #[doc(alias = "to_csv", alias = "to_parquet")]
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
