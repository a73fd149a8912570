//! The read behind `fetch`, which may start again as long as its answer is not handed over.
//!
//! Nothing here is generic or an `async fn` that `fetch` calls, as either would be compiled again in
//! each user's crate, with all of the mirror behind it.

use std::future::poll_fn;

use futures_util::future::BoxFuture;

use super::Client;
use super::mirror::{InMemory, SortedRows, outlast_pruning};
use super::read::{Event, Read};
use crate::answer::Rows;
use crate::query::Document;
use crate::{Error, ReadInfo};

pub(super) struct WholeRead(Box<State>);

struct State {
    client: Client,
    document: Document,
    read: Read,
    /// The whole answer, once it has been read as a mirror because its block was pruned away.
    mirrored: Option<SortedRows<InMemory>>,
}

pub(super) enum Progress {
    Rows(Rows),
    /// The rows so far are void.
    Restarted,
    Done(ReadInfo),
}

impl WholeRead {
    pub(super) fn new(client: &Client, document: Document) -> Self {
        let read = Read::new(client, document.clone(), None);
        Self(Box::new(State { client: client.clone(), document, read, mirrored: None }))
    }

    pub(super) fn next(&mut self) -> BoxFuture<'_, Result<Progress, Error>> {
        Box::pin(self.0.next())
    }
}

impl State {
    async fn next(&mut self) -> Result<Progress, Error> {
        if let Some(mirrored) = &mut self.mirrored {
            let rows = mirrored.take_part()?;
            return Ok(rows.map_or_else(|| Progress::Done(mirrored.info().clone()), Progress::Rows));
        }
        match poll_fn(|context| self.read.poll_event(context)).await.transpose()? {
            Some(Event::Rows(chunk)) => Ok(Progress::Rows(chunk.rows)),
            Some(Event::Restarted(error)) => {
                let (cost, scratch) = (self.read.status().info, InMemory::default());
                let mirrored =
                    outlast_pruning(&self.client, &self.document, &error, &cost, scratch);
                self.mirrored = Box::pin(mirrored).await?;
                Ok(Progress::Restarted)
            }
            None => Ok(Progress::Done(self.read.status().info)),
        }
    }
}
