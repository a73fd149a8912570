//! Streams a table to a writer.

mod csv;
mod json_lines;
#[cfg(feature = "parquet")]
mod parquet;

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use super::{Column, Layout};
use crate::{Error, JsonRef, Row};

const BUFFER_BYTES: usize = 64 << 10;

/// A file format for tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// CSV in UTF-8, with a header row. Null is written as an empty field, and empty text as `""`.
    ///
    /// In a table with only one column, null is also written as `""`, because most readers skip a
    /// blank line.
    Csv,
    /// JSON Lines: one flat JSON object per line, with the values as the server sent them.
    #[doc(alias = "ndjson", alias = "jsonl")]
    JsonLines,
    /// Parquet with Snappy compression, and the types of [`Layout::arrow_schema`].
    #[cfg(feature = "parquet")]
    Parquet,
}

/// Options for writing a table.
///
/// A [`Format`] converts into the default options for that format.
#[derive(Clone, Debug)]
#[must_use]
pub struct ExportOptions {
    format: Format,
    pub(super) table: Option<String>,
    floats: bool,
    formula_guard: bool,
    header: bool,
}

impl ExportOptions {
    /// Returns the default options for `format`, which keep every digit of each number.
    pub fn new(format: Format) -> Self {
        Self { format, table: None, floats: false, formula_guard: true, header: true }
    }

    /// Chooses the table that [`Client::export`](crate::Client::export) writes, if the query
    /// produces several.
    pub fn with_table(self, name: impl Into<String>) -> Self {
        Self { table: Some(name.into()), ..self }
    }

    /// Writes `BigInt` and `BigDecimal` as floats, which keep about 16 digits.
    pub fn with_floats(self) -> Self {
        Self { floats: true, ..self }
    }

    /// Turns off the protection against formula injection in CSV.
    ///
    /// By default, the writer puts a `'` before text that a spreadsheet would run as a formula.
    pub fn without_formula_guard(self) -> Self {
        Self { formula_guard: false, ..self }
    }

    /// Omits the CSV header row. Use this to append to a file that already has a header.
    #[doc(alias = "append")]
    pub fn without_header(self) -> Self {
        Self { header: false, ..self }
    }
}

impl From<Format> for ExportOptions {
    fn from(format: Format) -> Self {
        Self::new(format)
    }
}

/// Encodes rows as bytes. It does no I/O, so that all formats share the buffering and error
/// handling.
trait Encoder: Send {
    fn row(
        &mut self,
        columns: &[Column],
        cells: &[JsonRef<'_>],
        out: &mut Vec<u8>,
    ) -> Result<(), Error>;

    fn end(&mut self, _out: &mut Vec<u8>) -> Result<(), Error> {
        Ok(())
    }
}

/// Writes the rows of a [`RowStream`](crate::RowStream) as one table. Memory use does not grow with
/// the number of rows.
///
/// Call [`finish`](Self::finish) after the last row. Dropping a `TableWriter` discards its buffered
/// output, so a read that fails early does not leave a header that looks like an empty table.
pub struct TableWriter<W> {
    layout: Arc<Layout>,
    encoder: Box<dyn Encoder>,
    buffer: Vec<u8>,
    out: W,
}

impl<W: Write> TableWriter<W> {
    /// Creates a writer for the table that `layout` describes.
    ///
    /// `options` is a [`Format`] or an [`ExportOptions`]. `out` does not need to be buffered.
    pub fn new(layout: Layout, options: impl Into<ExportOptions>, out: W) -> Result<Self, Error> {
        let options = options.into();
        let layout = if options.floats { layout.with_floats() } else { layout };
        let mut buffer = Vec::new();
        let encoder: Box<dyn Encoder> = match options.format {
            Format::Csv => {
                buffer.extend(options.header.then(|| csv::header(&layout)).into_iter().flatten());
                Box::new(csv::Csv { formula_guard: options.formula_guard })
            }
            Format::JsonLines => Box::new(json_lines::JsonLines),
            #[cfg(feature = "parquet")]
            Format::Parquet => Box::new(parquet::Parquet::new(&layout)?),
        };
        Ok(Self { layout: Arc::new(layout), encoder, buffer, out })
    }

    /// Flattens one streamed row, and writes the resulting table rows.
    pub fn write(&mut self, row: &Row) -> Result<(), Error> {
        self.layout.clone().flatten(row, |cells| self.write_cells(cells))
    }

    /// Writes all buffered rows to the underlying writer, and flushes it.
    ///
    /// Parquet output is an exception: a row group stays in memory until it is full.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.spill()?;
        Ok(self.out.flush()?)
    }

    /// Writes the remaining rows and the end of the file, and returns the underlying writer.
    pub fn finish(mut self) -> Result<W, Error> {
        self.encoder.end(&mut self.buffer)?;
        self.flush().map(|()| self.out)
    }

    pub(super) fn write_cells(&mut self, cells: &[JsonRef<'_>]) -> Result<(), Error> {
        let start = self.buffer.len();
        let encoded = self.encoder.row(self.layout.columns(), cells, &mut self.buffer);
        encoded.inspect_err(|_| self.buffer.truncate(start))?;
        if self.buffer.len() < BUFFER_BYTES { Ok(()) } else { self.spill() }
    }

    fn spill(&mut self) -> Result<(), Error> {
        let written = self.out.write_all(&self.buffer);
        self.buffer.clear();
        Ok(written?)
    }
}

impl<W> fmt::Debug for TableWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TableWriter").field("table", &self.layout.name()).finish_non_exhaustive()
    }
}
