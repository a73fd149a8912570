//! Reads several lists, one after another, as one read of one block.

use std::sync::Arc;

use subgrounds_schema::Schema;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tracing::Instrument;

use super::inquiry::block_is_unknown;
use super::root::{Chunk, pending_roots};
use super::sender::Sender;
use super::session::Session;
use super::status::Tally;
use super::tasks::joined;
use super::{concurrent, snapshot};
use crate::answer::Part;
use crate::client::Client;
use crate::client::pin::{Anchor, Freshness, Meta, Parent};
use crate::feed::Trail;
use crate::lock::lock;
use crate::pagination::Limits;
use crate::query::{Document, Query, Selection, alias};
use crate::scalar::Bytes;
use crate::{Block, BlockId, Error, Json, ReadInfo};

pub(crate) struct BlockReader {
    session: Arc<Session>,
    head: Meta,
    block: Block,
}

/// The rows of some lists, as they come. Dropping it stops its requests.
pub(crate) struct ListRows {
    chunks: mpsc::Receiver<Chunk>,
    task: JoinSet<Result<(), Error>>,
}

impl BlockReader {
    /// At the block that the client would read now. It costs one small request.
    pub(crate) async fn open(client: &Client, url: Option<&str>) -> Result<Self, Error> {
        Self::open_counting(client, url, &Tally::default()).await
    }

    /// The same, as a part of a longer read.
    pub(crate) async fn open_counting(
        client: &Client,
        url: Option<&str>,
        tally: &Tally,
    ) -> Result<Self, Error> {
        let anchor = match &client.anchor {
            Anchor::Off => Anchor::Head { behind: 0 },
            anchor => anchor.clone().for_any_deployment(),
        };
        let mut sender = Sender::new(&client.shared, url)?.reporting_to(tally.0.clone());
        sender.least_head = client.least_head;
        let session = Session::for_any_roots(sender, &anchor);
        let head = session.locate(&anchor).await?.ok_or_else(block_is_unknown)?;
        // A block that the user chose says nothing of the head.
        if !anchor.is_fixed() {
            lock(&session.pin).tie_to(&head);
        }
        let block = lock(&session.pin).block.clone().ok_or_else(block_is_unknown)?;
        session.report_pin();
        Ok(Self { session: Arc::new(session), head, block })
    }

    /// A reader of an earlier block of the same deployment, whose requests count as this one's.
    pub(crate) fn at(&self, number: u64) -> Self {
        let (block, deployment) = (Block::new(number, None), self.head.deployment.clone());
        let anchor = Anchor::Chosen { id: BlockId::Number(number), block: None, deployment };
        let session = Session::for_any_roots(self.session.sender.clone(), &anchor);
        Self { session: Arc::new(session), head: self.head.clone(), block }
    }

    pub(crate) fn block(&self) -> &Block {
        &self.block
    }

    /// Of the head that the block was found by.
    pub(crate) fn trail(&self) -> Trail {
        let parent = if let Parent::Hash(hash) = &self.head.parent { Some(hash) } else { None };
        Trail::at(&self.head.block, parent, self.head.deployment.as_deref())
    }

    pub(crate) fn head(&self) -> u64 {
        self.head.block.number()
    }

    pub(crate) fn limits(&self) -> Limits {
        self.session.sender.endpoint().limits()
    }

    pub(crate) fn info(&self) -> ReadInfo {
        self.session.report_pin();
        self.session.sender.status().info
    }

    /// The schema to read a document by, and the document resolved against it.
    pub(crate) async fn resolve(&self, document: &Document) -> Result<(Schema, Document), Error> {
        snapshot::resolve(&self.session.sender, document).await
    }

    /// `None` if the server does not say.
    pub(crate) async fn parent_of(&self, hash: Bytes) -> Option<Bytes> {
        let meta = self.session.ask_about(Some(&hash.into()), 0, Freshness::default()).await;
        if let Parent::Hash(parent) = meta.ok()??.parent { Some(parent) } else { None }
    }

    /// Starts to read resolved root lists, which may share their keys.
    pub(crate) fn read(
        &self,
        schema: &Schema,
        lists: impl IntoIterator<Item = Selection>,
    ) -> ListRows {
        let keyed = lists.into_iter().enumerate().map(|(place, list)| match place {
            0 => list,
            _ => list.with_alias(alias::hidden(format_args!("_list{place}"))),
        });
        let document = Document::new(Query::new(keyed)).with_schema(schema);
        let (session, schema) = (self.session.clone(), schema.clone());
        let ((chunks_in, chunks), mut task) = (mpsc::channel(1), JoinSet::new());
        let read = async move {
            let roots = pending_roots(&schema, &document, None)?;
            match concurrent::run(session.clone(), &schema, &document, roots, &chunks_in).await {
                Ok(()) => Ok(()),
                failed => session.conclude(failed).await,
            }
        };
        task.spawn(read.in_current_span());
        ListRows { chunks, task }
    }

    /// The rows of each of some short lists.
    pub(crate) async fn read_whole(
        &self,
        schema: &Schema,
        lists: Vec<Selection>,
    ) -> Result<Vec<Vec<Json>>, Error> {
        let mut all = vec![Vec::new(); lists.len()];
        let mut rows = self.read(schema, lists);
        while let Some((place, rows)) = rows.next().await? {
            all[place].extend(rows);
        }
        Ok(all)
    }

    /// Whether all that was read is known to be of the block's chain. Fails if it is known not to be.
    pub(crate) async fn confirm(&self) -> Result<bool, Error> {
        self.session.conclude(Ok(())).await?;
        Ok(lock(&self.session.pin).is_confirmed())
    }
}

impl ListRows {
    /// The next rows, with the place of their list. The lists come in their order.
    pub(crate) async fn next(&mut self) -> Result<Option<(usize, Vec<Json>)>, Error> {
        match self.chunks.recv().await {
            Some(Chunk { root, rows, .. }) => match rows.part {
                Part::Rows(rows) => Ok(Some((root, rows))),
                Part::Value(_) => Err(Error::pagination("the server's answer is not a list")),
            },
            None => self.task.join_next().await.map_or(Ok(()), |it| joined(it)?).map(|()| None),
        }
    }
}
