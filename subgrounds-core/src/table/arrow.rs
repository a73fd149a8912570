//! Tables as Arrow record batches.

use std::fmt;
use std::pin::Pin;
use std::str::FromStr;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use arrow_array::RecordBatch;
use arrow_array::builder::{
    ArrayBuilder, BooleanBuilder, Float64Builder, Int32Builder, Int64Builder, ListBuilder,
    StringBuilder, TimestampMicrosecondBuilder, make_builder,
};
use arrow_schema::{DataType, Field, SchemaRef, TimeUnit};
use futures_util::{Stream, StreamExt};

use super::column::cell_text;
use super::{Column, ColumnType, Layout, Table};
use crate::scalar::Timestamp;
use crate::{Client, Error, ErrorKind, Fetch, JsonRef, ReadInfo, Row, RowStream};

const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 8 << 20;

impl Layout {
    /// Returns the Arrow schema for the table's columns.
    ///
    /// `BigInt` and `BigDecimal` columns become text, because no Arrow number type can hold all of
    /// their values.
    pub fn arrow_schema(&self) -> SchemaRef {
        let field = |column: &Column| {
            let item = match column.column_type {
                ColumnType::Boolean => DataType::Boolean,
                ColumnType::Int => DataType::Int32,
                ColumnType::Int8 => DataType::Int64,
                ColumnType::Float => DataType::Float64,
                ColumnType::Timestamp => {
                    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
                }
                _ => DataType::Utf8,
            };
            let data_type = if column.is_list { DataType::new_list(item, true) } else { item };
            Field::new(column.name(), data_type, true)
        };
        Arc::new(arrow_schema::Schema::new(self.columns().iter().map(field).collect::<Vec<_>>()))
    }
}

impl Table {
    /// Converts the entire table to one Arrow record batch.
    #[doc(alias = "to_arrow")]
    pub fn to_record_batch(&self) -> Result<RecordBatch, Error> {
        let mut builder = BatchBuilder::new(self.layout().clone());
        self.each_row(|cells| builder.push_cells(cells))?;
        builder.take()
    }
}

impl Client {
    /// Runs a query that produces one table, and streams the table as Arrow record batches.
    ///
    /// To get big numbers as floats, or to read one of several tables, push the rows of a stream
    /// into a [`BatchBuilder`] instead.
    #[doc(alias = "arrow")]
    pub async fn record_batches<Q: Fetch + ?Sized>(
        &self,
        query: &Q,
    ) -> Result<RecordBatches, Error> {
        let (document, schema) = self.document_of(query).await?;
        let builder = BatchBuilder::new(Layout::only(&document, &schema)?);
        Ok(RecordBatches { rows: self.stream(&document), builder, has_ended: false })
    }
}

/// Collects streamed rows into Arrow record batches.
pub struct BatchBuilder {
    layout: Arc<Layout>,
    schema: SchemaRef,
    arrays: Vec<Box<dyn ArrayBuilder>>,
    rows: usize,
    bytes: usize,
}

impl BatchBuilder {
    /// Creates an empty builder for the table that `layout` describes.
    pub fn new(layout: Layout) -> Self {
        let schema = layout.arrow_schema();
        let arrays = schema.fields().iter().map(|it| make_builder(it.data_type(), 0)).collect();
        Self { layout: Arc::new(layout), schema, arrays, rows: 0, bytes: 0 }
    }

    /// Flattens one streamed row, and adds the resulting table rows to the current batch.
    pub fn push(&mut self, row: &Row) -> Result<(), Error> {
        self.layout.clone().flatten(row, |cells| self.push_cells(cells))
    }

    /// Returns true if the current batch has reached the usual size: 8,192 rows or 8 MiB.
    pub fn is_full(&self) -> bool {
        self.rows >= BATCH_ROWS || self.bytes >= BATCH_BYTES
    }

    /// Returns the rows that were added since the last batch as a record batch, and empties the
    /// builder.
    pub fn take(&mut self) -> Result<RecordBatch, Error> {
        (self.rows, self.bytes) = (0, 0);
        let arrays = self.arrays.iter_mut().map(|array| array.finish()).collect();
        RecordBatch::try_new(self.schema.clone(), arrays)
            .map_err(|error| Error::new(ErrorKind::Decode, error.to_string()))
    }

    pub(super) fn push_cells(&mut self, cells: &[JsonRef<'_>]) -> Result<(), Error> {
        self.bytes += cells.iter().map(|cell| cell.raw().len()).sum::<usize>();
        // Arrow panics when its 32-bit offsets overflow.
        if i32::try_from(self.bytes).is_err() {
            return Err(Error::new(ErrorKind::Decode, "a record batch cannot hold over 2 GiB")
                .with_advice("Stream the table in several batches"));
        }
        for ((column, array), cell) in self.layout.columns().iter().zip(&mut self.arrays).zip(cells)
        {
            let appended = match column.is_list {
                true => append_list(array, column, *cell),
                false => append(array, column, *cell),
            };
            appended.ok_or_else(|| column.misfit(*cell))?;
        }
        self.rows += 1;
        Ok(())
    }
}

fn append_list(
    array: &mut Box<dyn ArrayBuilder>,
    column: &Column,
    cell: JsonRef<'_>,
) -> Option<()> {
    let list: &mut ListBuilder<Box<dyn ArrayBuilder>> = cast(array)?;
    cell.items().try_for_each(|item| append(list.values(), column, item))?;
    (cell.is_list() || cell.is_null()).then(|| list.append(cell.is_list()))
}

/// Returns `None` if the cell's value does not fit the column's type.
fn append(array: &mut Box<dyn ArrayBuilder>, column: &Column, cell: JsonRef<'_>) -> Option<()> {
    let text = (!cell.is_null()).then(|| cell_text(cell));
    let text = text.as_deref();
    match column.column_type {
        ColumnType::Boolean => cast::<BooleanBuilder>(array)?.append_option(parsed(text)?),
        ColumnType::Int => cast::<Int32Builder>(array)?.append_option(parsed(text)?),
        ColumnType::Int8 => cast::<Int64Builder>(array)?.append_option(parsed(text)?),
        ColumnType::Timestamp => {
            let time: Option<Timestamp> = parsed(text)?;
            cast::<TimestampMicrosecondBuilder>(array)?
                .append_option(time.map(Timestamp::as_micros));
        }
        ColumnType::Float => {
            let number = text.map(|_| column.float(cell)).transpose().ok()?;
            cast::<Float64Builder>(array)?.append_option(number);
        }
        _ => cast::<StringBuilder>(array)?.append_option(text),
    }
    Some(())
}

fn cast<B: ArrayBuilder>(array: &mut Box<dyn ArrayBuilder>) -> Option<&mut B> {
    array.as_any_mut().downcast_mut()
}

fn parsed<T: FromStr>(text: Option<&str>) -> Option<Option<T>> {
    text.map(str::parse).transpose().ok()
}

impl fmt::Debug for BatchBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchBuilder").field("rows", &self.rows).finish_non_exhaustive()
    }
}

/// A stream of the Arrow record batches of one table.
///
/// The stream never yields an empty batch, and it ends after an error.
#[derive(Debug)]
#[must_use = "a stream does nothing until it is polled"]
pub struct RecordBatches {
    rows: RowStream<Row>,
    builder: BatchBuilder,
    has_ended: bool,
}

impl RecordBatches {
    /// Returns the Arrow schema that all of the batches share.
    pub fn schema(&self) -> SchemaRef {
        self.builder.schema.clone()
    }

    /// Returns information about the read: what the stream reads from, and what it has cost so far.
    pub fn info(&self) -> ReadInfo {
        self.rows.info()
    }
}

impl Stream for RecordBatches {
    type Item = Result<RecordBatch, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { rows, builder, has_ended } = self.get_mut();
        while !*has_ended && !builder.is_full() {
            match ready!(rows.poll_next_unpin(context)).map(|row| builder.push(&row?)) {
                Some(Ok(())) => {}
                Some(Err(error)) => {
                    (*has_ended, builder.rows) = (true, 0);
                    return Poll::Ready(Some(Err(error)));
                }
                None => *has_ended = true,
            }
        }
        Poll::Ready((builder.rows > 0).then(|| builder.take()))
    }
}
