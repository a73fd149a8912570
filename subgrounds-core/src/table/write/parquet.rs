//! Writes Parquet, one row group at a time.

use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;

use super::Encoder;
use crate::table::{BatchBuilder, Column, Layout};
use crate::{Error, ErrorKind, JsonRef};

/// A row group is held in memory until it ends, so this bounds the memory of an export.
const ROW_GROUP_BYTES: usize = 16 << 20;

pub(super) struct Parquet {
    batch: BatchBuilder,
    /// The writer tracks file offsets itself, so its output buffer can be drained at any time.
    writer: ArrowWriter<Vec<u8>>,
}

impl Parquet {
    pub(super) fn new(layout: &Layout) -> Result<Self, Error> {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_bytes(Some(ROW_GROUP_BYTES))
            .build();
        let writer = ArrowWriter::try_new(Vec::new(), layout.arrow_schema(), Some(properties));
        Ok(Self { batch: BatchBuilder::new(layout.clone()), writer: writer.map_err(failed)? })
    }

    fn write_batch(&mut self) -> Result<(), Error> {
        self.writer.write(&self.batch.take()?).map_err(failed)
    }
}

impl Encoder for Parquet {
    fn row(&mut self, _: &[Column], cells: &[JsonRef<'_>], out: &mut Vec<u8>) -> Result<(), Error> {
        self.batch.push_cells(cells)?;
        if self.batch.is_full() {
            self.write_batch()?;
            out.append(self.writer.inner_mut());
        }
        Ok(())
    }

    fn end(&mut self, out: &mut Vec<u8>) -> Result<(), Error> {
        self.write_batch()?;
        self.writer.finish().map_err(failed)?;
        out.append(self.writer.inner_mut());
        Ok(())
    }
}

fn failed(error: ParquetError) -> Error {
    Error::new(ErrorKind::Io, error.to_string())
}
