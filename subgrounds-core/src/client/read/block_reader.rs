//! Reads several lists, one after another, as a single read at one pinned block.

use std::sync::Arc;

use subgrounds_schema::Schema;
use tokio::sync::mpsc;
use tracing::Instrument;

use super::concurrent;
use super::lookup::{OnLag, block_is_unknown};
use super::root::{Chunk, pending_roots};
use super::sender::Sender;
use super::session::Session;
use super::status::CostTotal;
use crate::answer::Part;
use crate::client::Client;
use crate::client::pin::{BlockSetting, Freshness, Meta, Parent, WalkAlternative};
use crate::lock::lock;
use crate::pagination::Limits;
use crate::query::{Document, Query, Selection, alias};
use crate::replication::{Head, RecentHashes};
use crate::runtime::Tasks;
use crate::scalar::Bytes;
use crate::{Block, BlockId, Error, Json, ReadInfo};

/// The most root fields in a request. For a poll to fit in one request, that request must hold a
/// few fields for every list, and the probes that count the list's ids.
const MAX_FIELDS: u32 = 1000;

/// The settings that all readers of one update share.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReaderSetup {
    /// `None` for the client's own URL.
    pub(crate) url: Option<String>,
    /// If this is set, endpoints that serve a different deployment are skipped.
    pub(crate) deployment: Option<String>,
    pub(crate) min_head: u64,
    pub(crate) cost: CostTotal,
}

/// Reads lists at one block. Clones share the same read, and so the same block.
#[derive(Clone)]
pub(crate) struct BlockReader {
    session: Arc<Session>,
    block_setting: BlockSetting,
}

/// The rows of some lists, as they arrive. Dropping this value cancels its requests.
pub(crate) struct ListRows {
    chunks: mpsc::Receiver<Chunk>,
    task: Tasks<Result<(), Error>>,
    peeked: Option<(usize, Vec<Json>)>,
}

impl BlockReader {
    /// Creates a reader for the block that the client would read now. It makes no request yet.
    ///
    /// If the client reads the head, the first reply chooses the block. For any other block, call
    /// [`locate`](Self::locate) first.
    pub(crate) fn new(client: &Client, setup: &ReaderSetup) -> Result<Self, Error> {
        let block_setting = match &client.block_setting {
            BlockSetting::Off => BlockSetting::Head { behind: 0 },
            block_setting => block_setting.clone().for_any_deployment(),
        };
        let mut sender =
            Sender::new(client, setup.url.as_deref())?.reporting_to(setup.cost.0.clone());
        sender.min_head = setup.min_head;
        sender.required_deployment.clone_from(&setup.deployment);
        sender.max_fields = Some(MAX_FIELDS);
        Ok(Self {
            session: Arc::new(Session::for_any_roots(sender, &block_setting)),
            block_setting,
        })
    }

    /// Returns a reader for another block of the same deployment. Its requests are added to this
    /// reader's count.
    pub(crate) fn at(&self, number: u64) -> Self {
        self.at_block_of(lock(&self.session.pin).deployment.clone(), number)
    }

    /// Like `at`, but takes the deployment, for a reader that has not yet learnt it from a reply.
    pub(crate) fn at_block_of(&self, deployment: Option<String>, number: u64) -> Self {
        self.with_block_setting(BlockSetting::Chosen {
            id: BlockId::Number(number),
            block: None,
            deployment,
        })
    }

    /// Returns a reader for the current head. Its requests are added to this reader's count.
    pub(crate) fn at_head(&self) -> Self {
        self.with_block_setting(BlockSetting::Head { behind: 0 })
    }

    fn with_block_setting(&self, block_setting: BlockSetting) -> Self {
        let session = Session::for_any_roots(self.session.sender.clone(), &block_setting);
        Self { session: Arc::new(session), block_setting }
    }

    /// Chooses the block, in one small request. Returns the head, with any of its ancestors above
    /// `floor` that the client already knows.
    pub(crate) async fn locate(&self, floor: u64) -> Result<Head, Error> {
        let head = self.session.locate(&self.block_setting).await?.ok_or_else(block_is_unknown)?;
        // A block that the user chose says nothing about the head.
        if !self.block_setting.is_fixed() {
            self.session.add_reported_head(&head);
        }
        self.session.report_pin();
        self.head_at(&head.block, floor)
    }

    /// Returns the head that the first reply chose, in the form that [`locate`](Self::locate)
    /// returns.
    pub(crate) async fn head_of_first_reply(&self, floor: u64) -> Result<Head, Error> {
        match self.block() {
            Ok(block) => self.head_at(&block, floor),
            // There was no list to read.
            Err(_) => self.locate(floor).await,
        }
    }

    fn head_at(&self, head: &Block, floor: u64) -> Result<Head, Error> {
        let target = self.block()?.number();
        let (pin, known) = self.session.pin_and_known_blocks();
        let mut hashes = RecentHashes::at(head, None, pin.deployment.as_deref());
        let floor = floor.min(head.number().saturating_sub(1));
        hashes.add_known_ancestors(floor, |hash| known.number_and_parent(hash).cloned());
        Ok(Head { hashes, target })
    }

    /// Returns the pinned block. Fails if the block has not been chosen yet.
    pub(crate) fn block(&self) -> Result<Block, Error> {
        lock(&self.session.pin).block.clone().ok_or_else(block_is_unknown)
    }

    pub(crate) fn limits(&self) -> Limits {
        self.session.sender.endpoint().limits()
    }

    pub(crate) fn info(&self) -> ReadInfo {
        self.session.report_pin();
        self.session.sender.status().info
    }

    /// Fetches the schema from the endpoint that has answered, and replaces any cached schema.
    pub(crate) async fn reload_schema(&self) -> Result<Schema, Error> {
        self.session.sender.group.forget_schema();
        self.session.sender.schema().await
    }

    /// Returns the number of the block with this hash and its parent's hash, if the server reports
    /// them.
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

    /// Starts to read these root lists, which must be resolved. Several lists may have the same
    /// key.
    pub(crate) fn read(
        &self,
        schema: &Schema,
        lists: impl IntoIterator<Item = Selection>,
    ) -> ListRows {
        let keyed = lists.into_iter().enumerate().map(|(index, list)| match index {
            0 => list,
            _ => list.with_alias(alias::hidden(format_args!("_list{index}"))),
        });
        let document = Document::new(Query::new(keyed)).with_schema(schema);
        let (session, schema) = (self.session.clone(), schema.clone());
        let ((chunks_in, chunks), mut task) = (mpsc::channel(1), Tasks::new());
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
        ListRows { chunks, task, peeked: None }
    }

    /// Reads all rows of each list into memory, so the lists should be short.
    pub(crate) async fn read_all(
        &self,
        schema: &Schema,
        lists: Vec<Selection>,
    ) -> Result<Vec<Vec<Json>>, Error> {
        let count = lists.len();
        self.read(schema, lists).first_lists(count).await
    }

    /// Returns whether everything that was read is confirmed to come from the pinned block's fork.
    /// Fails if some of it is known to come from another fork.
    pub(crate) async fn confirm(&self, alternative: WalkAlternative) -> Result<bool, Error> {
        self.session.conclude(Ok(()), alternative).await?;
        Ok(lock(&self.session.pin).is_confirmed())
    }
}

impl ListRows {
    /// Returns the next rows, with the index of their list. The lists arrive in the order in which
    /// they were requested.
    pub(crate) async fn next(&mut self) -> Result<Option<(usize, Vec<Json>)>, Error> {
        if self.peeked.is_some() {
            return Ok(self.peeked.take());
        }
        match self.chunks.recv().await {
            Some(Chunk { root, rows, .. }) => match rows.part {
                Part::Rows(rows) => Ok(Some((root, rows))),
                Part::Value(_) => Err(Error::pagination("the server's answer is not a list")),
            },
            None => self.task.join_next().await.map_or(Ok(()), |it| it?).map(|()| None),
        }
    }

    /// Returns all rows of the first `count` lists. It waits for the first reply even if `count` is
    /// 0.
    pub(crate) async fn first_lists(&mut self, count: usize) -> Result<Vec<Vec<Json>>, Error> {
        let mut lists = vec![Vec::new(); count];
        while let Some((index, rows)) = self.next().await? {
            match lists.get_mut(index) {
                Some(list) => list.extend(rows),
                None => {
                    self.peeked = Some((index, rows));
                    break;
                }
            }
        }
        Ok(lists)
    }
}
