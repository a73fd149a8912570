//! The read behind `fetch`. It can restart at any point, since the caller gets no rows until the
//! end.
//!
//! `fetch_into` is not generic and returns a boxed future. A generic function or an `async fn`
//! would be compiled again in each user's crate, along with all the replication code that it calls.

use std::future::poll_fn;

use futures_util::future::BoxFuture;

use super::Client;
use super::read::{Event, Read};
use super::recovery::{InMemory, recover_from_pruning};
use crate::answer::{Collect, Rows};
use crate::query::Document;
use crate::{Error, Fetch, ReadInfo};

/// A query, and the rows of its result that have arrived so far.
pub(super) struct PartialAnswer<'a, Q: Fetch + ?Sized> {
    query: &'a Q,
    pub(super) rows: Box<dyn Collect<Q::Output>>,
}

impl<'a, Q: Fetch + ?Sized> PartialAnswer<'a, Q> {
    pub(super) fn new(query: &'a Q) -> (Document, Self) {
        let (document, rows) = query.prepare();
        (document, Self { query, rows })
    }
}

/// Where a read puts its rows.
pub(super) trait RowSink: Send {
    fn push(&mut self, rows: &Rows) -> Result<(), Error>;

    /// Discards the rows received so far, because the read has restarted.
    fn clear(&mut self);
}

impl<Q: Fetch + ?Sized> RowSink for PartialAnswer<'_, Q> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        self.rows.push(rows)
    }

    fn clear(&mut self) {
        self.rows = self.query.prepare().1;
    }
}

pub(super) fn fetch_into<'a>(
    client: &'a Client,
    document: Document,
    sink: &'a mut dyn RowSink,
) -> BoxFuture<'a, Result<ReadInfo, Error>> {
    Box::pin(async move {
        let mut read = Read::all_at_once(client, document.clone());
        while let Some(event) = poll_fn(|context| read.poll_event(context)).await {
            match event {
                Ok(Event::Rows(chunk)) => sink.push(&chunk.rows)?,
                // If the block was pruned, a plain restart would lose its new block to pruning too.
                Ok(Event::Restarted(error)) => {
                    let cost = read.status().info;
                    if let Some(info) = recover_into(client, &document, &error, &cost, sink).await?
                    {
                        return Ok(info);
                    }
                }
                Err(error) if client.shared.options.restarts == 0 => return Err(error),
                // Reorgs may have used up the restarts, which does not rule out a recovery.
                Err(error) => {
                    let cost = read.status().info;
                    return recover_into(client, &document, &error, &cost, sink)
                        .await?
                        .ok_or(error);
                }
            }
        }
        Ok(read.status().info)
    })
}

/// Discards the rows of a read that has failed with `error`, and reads them again with
/// [`recover_from_pruning`]. Returns `None` if that does not apply.
async fn recover_into(
    client: &Client,
    document: &Document,
    error: &Error,
    cost: &ReadInfo,
    sink: &mut dyn RowSink,
) -> Result<Option<ReadInfo>, Error> {
    sink.clear();
    let recovered =
        recover_from_pruning(client, document, error, cost, InMemory::default()).await?;
    let Some(mut recovered) = recovered else { return Ok(None) };
    while let Some(rows) = recovered.take_part()? {
        sink.push(&rows)?;
    }
    Ok(Some(recovered.info().clone()))
}
