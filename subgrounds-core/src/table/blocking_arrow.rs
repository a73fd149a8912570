//! The record batches of the blocking client.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use futures_util::StreamExt;

use super::RecordBatches;
use crate::blocking::{Background, Client};
use crate::{Error, Fetch, ReadInfo};

impl Client {
    /// See [`crate::Client::record_batches`].
    ///
    /// ```
    /// # use doc_setup::*; run_blocking(|Example { url, .. }| {
    /// let client = subgrounds::blocking::Client::new(url)?;
    /// let mut batches = client.record_batches(&dex::swaps().select_paths(Swap::amount_usd()))?;
    /// assert_eq!(batches.schema().field(0).name(), "amountUSD");
    /// assert_eq!(batches.next().transpose()?.map(|it| it.num_rows()), Some(300));
    /// assert_eq!(batches.info().rows(), 300);
    /// # Ok(()) });
    /// ```
    pub fn record_batches<Q: Fetch + ?Sized>(&self, query: &Q) -> Result<RecordBatchIter, Error> {
        let stream = self.background.wait(self.inner.record_batches(query))?;
        Ok(RecordBatchIter { stream, background: self.background.clone() })
    }
}

/// A blocking iterator over a table's record batches, like the stream [`RecordBatches`].
///
/// [`Client::record_batches`] has an example.
#[derive(Debug)]
#[must_use = "an iterator does nothing until it is used"]
pub struct RecordBatchIter {
    stream: RecordBatches,
    background: Arc<Background>,
}

impl RecordBatchIter {
    /// See [`RecordBatches::schema`].
    pub fn schema(&self) -> SchemaRef {
        self.stream.schema()
    }

    /// See [`RecordBatches::info`].
    pub fn info(&self) -> ReadInfo {
        self.stream.info()
    }
}

impl Iterator for RecordBatchIter {
    type Item = Result<RecordBatch, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.background.wait(self.stream.next())
    }
}
