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
    /// UTF-8, with a header. Null is an empty field, and empty text is `""`.
    Csv,
    /// One flat JSON object to a line, with values as the server sent them.
    JsonLines,
    /// Parquet with Snappy compression, and the types of [`Layout::arrow_schema`].
    #[cfg(feature = "parquet")]
    Parquet,
}

/// How a table is written. A [`Format`] converts into its defaults.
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
    /// This format, with every digit kept.
    pub fn new(format: Format) -> Self {
        Self { format, table: None, floats: false, formula_guard: true, header: true }
    }

    /// The table that [`Client::export`](crate::Client::export) writes, if the query makes several.
    pub fn with_table(self, name: impl Into<String>) -> Self {
        Self { table: Some(name.into()), ..self }
    }

    /// Writes `BigInt` and `BigDecimal` as floats, which keep about 16 digits.
    pub fn with_floats(self) -> Self {
        Self { floats: true, ..self }
    }

    /// In CSV, puts no `'` before text that a spreadsheet would run as a formula.
    pub fn without_formula_guard(self) -> Self {
        Self { formula_guard: false, ..self }
    }

    /// In CSV, writes no header, so as to add to a file that has one.
    pub fn without_header(self) -> Self {
        Self { header: false, ..self }
    }
}

impl From<Format> for ExportOptions {
    fn from(format: Format) -> Self {
        Self::new(format)
    }
}

/// Turns rows into bytes. It does no I/O, so that all formats buffer and fail alike.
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

/// Writes the rows of a [`RowStream`](crate::RowStream) as one table, in flat memory.
///
/// Call [`finish`](Self::finish) at the end. Dropping it writes nothing more, so a read that fails
/// early leaves no header that would pass for an empty table.
pub struct TableWriter<W> {
    layout: Arc<Layout>,
    encoder: Box<dyn Encoder>,
    buffer: Vec<u8>,
    out: W,
}

impl<W: Write> TableWriter<W> {
    /// A writer of this table. `out` needs no buffer of its own.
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

    /// Writes the table rows that a streamed row makes.
    pub fn write(&mut self, row: &Row) -> Result<(), Error> {
        self.layout.clone().flatten(row, |cells| self.write_cells(cells))
    }

    /// Hands every row so far to the writer. Parquet keeps back a row group until it is full.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.spill()?;
        Ok(self.out.flush()?)
    }

    /// Ends the file, and gives the writer back.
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
