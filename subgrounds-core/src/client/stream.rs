use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_util::Stream;

use super::read::{Chunk, Event, Read};
use super::{Checkpoint, Client};
use crate::answer::RowReader;
use crate::error::BlockLoss;
use crate::query::Document;
use crate::{Block, Error, ReadInfo};

/// A stream that yields a query's rows in order, as they arrive. [`Client::stream`] creates it.
///
/// The stream makes its first request when it is first polled, reads a limited number of pages
/// ahead, and cancels its requests when it is dropped.
///
/// The stream ends after an error. You can then resume from its [`checkpoint`](Self::checkpoint),
/// unless its [block is lost](Error::is_block_lost).
#[must_use = "a stream does nothing until it is polled"]
pub struct RowStream<T> {
    reader: RowReader<T>,
    progress: Progress,
}

/// Everything that does not depend on the type of the rows.
struct Progress {
    read: Read,
    checkpoint: Checkpoint,
    /// The current chunk, and how many of its rows have been yielded.
    current: Option<(Chunk, usize)>,
}

impl<T> RowStream<T> {
    pub(super) fn new(
        client: &Client,
        prepared: (Document, RowReader<T>),
        from: Option<&Checkpoint>,
    ) -> Self {
        let (document, reader) = prepared;
        let checkpoint = from.cloned().unwrap_or_else(|| Checkpoint::start_of(&document));
        let read = Read::new(client, document, from.cloned());
        Self { reader, progress: Progress { read, checkpoint, current: None } }
    }

    /// Returns the block at which the rows are read. The block is known once the stream has yielded
    /// its first row or has ended.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let mut rows = client.stream(&dex::pools().select_paths(Pool::id()));
    /// assert!(rows.block().is_none());
    /// rows.try_next().await?;
    /// assert_eq!(rows.block().map(|it| it.number()), Some(1000));
    /// # Ok(()) });
    /// ```
    pub fn block(&self) -> Option<Block> {
        self.info().block
    }

    /// Returns the stream's block, deployment and endpoint, and its totals of rows, requests and
    /// bytes so far.
    pub fn info(&self) -> ReadInfo {
        self.progress.read.status().info
    }

    /// Returns the position just after the last row that the stream yielded. Pass it to
    /// [`Client::resume`] to continue from there.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let mut rows = client.stream(&dex::pools().select_paths(Pool::id()));
    /// rows.try_next().await?;
    /// assert_eq!(rows.checkpoint().rows(), 1);
    /// # Ok(()) });
    /// ```
    pub fn checkpoint(&self) -> Checkpoint {
        self.progress.checkpoint()
    }
}

impl Progress {
    fn checkpoint(&self) -> Checkpoint {
        let mut checkpoint = self.checkpoint.clone();
        let Some((chunk, yielded @ 1..)) = &self.current else { return checkpoint };
        if chunk.root != checkpoint.cursor.root {
            (checkpoint.cursor.root, checkpoint.cursor.root_rows) = (chunk.root, 0);
        }
        checkpoint.cursor.root_rows += *yielded as u64;
        checkpoint.cursor.rows += *yielded as u64;
        let last = chunk.rows.part.as_slice().get(yielded - 1);
        checkpoint.set_position(
            chunk.order.as_ref().zip(last).and_then(|(it, row)| it.position(row.view()).ok()),
        );
        let status = self.read.status();
        checkpoint.set_origin(status.info.block, status.info.deployment, status.heads);
        checkpoint
    }

    /// Reads on until the current chunk has a row left to yield, or the stream ends.
    fn poll_row(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<(), Error>>> {
        while self
            .current
            .as_ref()
            .is_none_or(|(chunk, yielded)| *yielded >= chunk.rows.part.as_slice().len())
        {
            if self.current.is_some() {
                (self.checkpoint, self.current) = (self.checkpoint(), None);
            }
            match ready!(self.read.poll_event(context)) {
                Some(Ok(Event::Rows(chunk))) => self.current = Some((chunk, 0)),
                Some(Ok(Event::Restarted(_))) => {}
                Some(Err(error)) => {
                    let is_orphaned = error.loss() == Some(BlockLoss::Orphaned);
                    self.checkpoint.chain.orphaned |=
                        is_orphaned && self.checkpoint.cursor.rows > 0;
                    return Poll::Ready(Some(Err(error)));
                }
                None => return Poll::Ready(None),
            }
        }
        Poll::Ready(Some(Ok(())))
    }

    fn fail(&mut self) {
        (self.checkpoint, self.current) = (self.checkpoint(), None);
        self.read.stop();
    }
}

impl<T> Stream for RowStream<T> {
    type Item = Result<T, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { reader, progress } = self.get_mut();
        let has_row = ready!(progress.poll_row(context)).transpose()?.is_some();
        let Some((chunk, yielded)) = progress.current.as_mut().filter(|_| has_row) else {
            return Poll::Ready(None);
        };
        let before = progress.checkpoint.cursor.rows + *yielded as u64;
        let row = (reader.0)(&chunk.rows.key, &chunk.rows.part.as_slice()[*yielded], before);
        match row {
            Ok(_) => {
                *yielded += 1;
                progress.read.commit();
            }
            Err(_) => progress.fail(),
        }
        Poll::Ready(Some(row))
    }
}

impl<T> fmt::Debug for RowStream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RowStream").field(&self.info()).finish()
    }
}
