//! Reads several lists, one after another, as one read of one block.

use std::sync::Arc;

use subgrounds_schema::Schema;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tracing::Instrument;

use super::lookup::{OnLag, block_is_unknown};
use super::root::{Chunk, pending_roots};
use super::sender::Sender;
use super::session::Session;
use super::status::Tally;
use super::tasks::joined;
use super::{concurrent, snapshot};
use crate::answer::Part;
use crate::client::Client;
use crate::client::pin::{Anchor, Freshness, Meta, Parent, WalkAlternative};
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
    alternative: WalkAlternative,
}

/// The rows of some lists, as they come. Dropping it stops its requests.
pub(crate) struct ListRows {
    chunks: mpsc::Receiver<Chunk>,
    task: JoinSet<Result<(), Error>>,
}

impl BlockReader {
    /// At the block that the client would read now. It costs one small request.
    pub(crate) async fn open(client: &Client, url: Option<&str>) -> Result<Self, Error> {
        Self::locate(client, url, &Tally::default(), WalkAlternative::Nothing).await
    }

    /// The same, as a part of a mirror's update, which goes to a final block if it cannot confirm
    /// this one.
    pub(crate) async fn open_for_mirror(
        client: &Client,
        url: Option<&str>,
        tally: &Tally,
    ) -> Result<Self, Error> {
        let alternative = match client.anchor.is_fixed() {
            true => WalkAlternative::Nothing,
            false => WalkAlternative::FinalBlock,
        };
        Self::locate(client, url, tally, alternative).await
    }

    async fn locate(
        client: &Client,
        url: Option<&str>,
        tally: &Tally,
        alternative: WalkAlternative,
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
            session.tie_to(&head);
        }
        let block = lock(&session.pin).block.clone().ok_or_else(block_is_unknown)?;
        session.report_pin();
        Ok(Self { session: Arc::new(session), head, block, alternative })
    }

    /// A reader of an earlier block of the same deployment, whose requests count as this one's.
    pub(crate) fn at(&self, number: u64) -> Self {
        let (block, deployment) = (Block::new(number, None), self.head.deployment.clone());
        let anchor = Anchor::Chosen { id: BlockId::Number(number), block: None, deployment };
        let session = Session::for_any_roots(self.session.sender.clone(), &anchor);
        Self {
            session: Arc::new(session),
            head: self.head.clone(),
            block,
            alternative: WalkAlternative::Nothing,
        }
    }

    /// The same reader, for a caller that can no longer move to a final block.
    pub(crate) fn without_alternative(self) -> Self {
        Self { alternative: WalkAlternative::Nothing, ..self }
    }

    /// The head that the client saw last, which may be well above the one that the block was found by.
    pub(crate) fn latest_head(&self) -> u64 {
        lock(&self.session.sender.group.known_blocks).head.unwrap_or(0)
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
        snapshot::resolve(&self.session.sender, document, &Anchor::Head { behind: 0 }).await
    }

    /// The number of the block with this hash, and its parent's hash, if the server says.
    pub(crate) async fn number_and_parent(&self, hash: Bytes) -> Option<(u64, Bytes)> {
        if let Some(known) = lock(&self.session.sender.group.known_blocks).number_and_parent(&hash)
        {
            return Some(known.clone());
        }
        let meta =
            self.session.ask_about(Some(&hash.into()), OnLag::Fail, Freshness::default()).await;
        let Meta { block, parent: Parent::Hash(parent), .. } = meta.ok()?? else { return None };
        Some((block.number(), parent))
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
            lock(&session.pin).support.check_can_choose_block()?;
            let roots =
                pending_roots(&schema, &document, None, session.sender.endpoint().limits())?;
            let rows = concurrent::run(session.clone(), &schema, &document, roots, &chunks_in);
            match session.while_sampling(rows).await {
                Ok(()) => Ok(()),
                failed => session.conclude(failed, WalkAlternative::Nothing).await,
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
        self.session.conclude(Ok(()), self.alternative).await?;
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
