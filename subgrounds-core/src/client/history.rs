//! Runs one query at many blocks. The root fields are repeated for each block, and read as one long
//! query.

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt, TryStreamExt};

use super::Client;
use super::read::{Event, Read};
use crate::answer::{Collect, Rows};
use crate::lock::lock;
use crate::query::{Document, InputValue, Selection};
use crate::scalar::{Timestamp, ToScalar};
use crate::{Block, BlockId, Error, ErrorKind, Fetch, ReadInfo};

/// The number of root fields in one read. It bounds memory use for any number of blocks.
const ROOTS_PER_READ: usize = 2000;

/// A stream of one query's results at a series of blocks, in the order in which the blocks were
/// given. See [`Client::history`] for an example.
///
/// The stream makes its first request when it is first polled, and cancels its requests when it is
/// dropped. It ends after an error.
#[must_use = "a stream does nothing until it is polled"]
pub struct History<T> {
    results: BoxStream<'static, Result<(Block, T), Error>>,
    info: Arc<Mutex<ReadInfo>>,
}

impl Client {
    /// Runs a query at each of the given block numbers, and returns a stream of each block with its
    /// result.
    ///
    /// `query` can be anything that [`fetch`](Self::fetch) accepts, as long as it can be cloned.
    /// `blocks` is a range or any other iterator of block numbers. The client reads many blocks in
    /// each request.
    ///
    /// # Errors
    ///
    /// The stream fails with `BlockUnavailable` at a block that the server has pruned or has not
    /// indexed yet. It fails with `InvalidQuery` if a root field has its own `block` argument.
    ///
    /// # Example: how many swaps there were, every 250 blocks
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().select_paths(Swap::id());
    /// let history: Vec<_> = client.history(&query, (250..=1000).step_by(250)).try_collect().await?;
    /// let (block, swaps) = &history[3];
    /// assert_eq!((block.number(), swaps.len()), (1000, 300));
    /// # Ok(()) });
    /// ```
    pub fn history<Q>(
        &self,
        query: &Q,
        blocks: impl IntoIterator<Item = u64, IntoIter: Send + 'static>,
    ) -> History<Q::Output>
    where
        Q: Fetch + Clone + Send + 'static,
    {
        let info = Arc::new(Mutex::new(ReadInfo { is_confirmed: true, ..ReadInfo::default() }));
        let results = read_at(self.clone(), query.clone(), blocks.into_iter(), info.clone());
        History { results, info }
    }

    /// Runs a query at each of the given times, and returns a stream of `(block, (time, result))`.
    /// Each time is read at the last block at or before that time.
    ///
    /// `query` can be anything that [`history`](Self::history) accepts. Each time can be a
    /// `SystemTime`, a [`Timestamp`], a `jiff::Timestamp`, or a string with a date or an RFC 3339
    /// time. The client needs an [`rpc`](crate::ClientBuilder::rpc) to find the blocks.
    ///
    /// # Errors
    ///
    /// Before its first item, the stream can fail with any error of [`blocks_at`](Self::blocks_at).
    /// Once it has found the blocks, it fails as [`history`](Self::history) does.
    ///
    /// # Example: how many swaps there were, every hour
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, rpc_url, .. }| {
    /// let client = Client::builder(url).rpc(rpc_url).build()?;
    /// let start: Timestamp = "2023-11-14T23:00:00Z".parse()?;
    /// let hours = (0..3).map(|hour| Timestamp::from_seconds(start.as_seconds() + hour * 3600));
    /// let mut history = client.history_by_time(&dex::swaps().select_paths(Swap::id()), hours);
    /// while let Some((block, (time, swaps))) = history.try_next().await? {
    ///     println!("{}: {} swaps at block {block}", time.to_rfc3339(), swaps.len());
    /// }
    /// # assert!(history.info().rows() > 0);
    /// # Ok(()) });
    /// ```
    pub fn history_by_time<Q>(
        &self,
        query: &Q,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
    ) -> History<(Timestamp, Q::Output)>
    where
        Q: Fetch + Clone + Send + 'static,
    {
        let (client, query, times) = (self.clone(), query.clone(), Self::timestamps(times));
        let info = Arc::new(Mutex::new(ReadInfo { is_confirmed: true, ..ReadInfo::default() }));
        let shared_info = info.clone();
        let start = async move {
            let times = times?;
            let blocks = client.blocks_at(times.clone()).await?;
            let numbers: Vec<u64> = blocks.iter().map(Block::number).collect();
            let results = read_at(client, query, numbers.into_iter(), shared_info);
            let results = results.zip(stream::iter(blocks.into_iter().zip(times)));
            Ok::<_, Error>(
                results
                    .map(|(result, (block, time))| result.map(|(_, rows)| (block, (time, rows)))),
            )
        };
        History { results: stream::once(start).try_flatten().fuse().boxed(), info }
    }
}

fn read_at<Q: Fetch + Send + 'static>(
    client: Client,
    query: Q,
    blocks: impl Iterator<Item = u64> + Send + 'static,
    info: Arc<Mutex<ReadInfo>>,
) -> BoxStream<'static, Result<(Block, Q::Output), Error>> {
    let reader =
        HistoryReader { client, query, blocks: Box::new(blocks.fuse()), info, batch: None };
    let results = stream::try_unfold(reader, async |mut reader| {
        Ok(reader.next().await?.map(|it| (it, reader)))
    });
    results.fuse().boxed()
}

struct HistoryReader<Q: Fetch> {
    client: Client,
    query: Q,
    blocks: Box<dyn Iterator<Item = u64> + Send>,
    info: Arc<Mutex<ReadInfo>>,
    batch: Option<BlockGroup<Q::Output>>,
}

/// One read, which covers a consecutive group of the requested blocks.
struct BlockGroup<T> {
    read: Read,
    /// The keys of the query's own roots.
    keys: Vec<Arc<str>>,
    /// The blocks that have not been yielded yet. `yielded` counts those that have.
    blocks: VecDeque<u64>,
    yielded: usize,
    /// The result so far for the block at the front of `blocks`.
    answer: Box<dyn Collect<T>>,
    /// The totals of the earlier groups.
    earlier: ReadInfo,
}

impl<Q: Fetch> HistoryReader<Q> {
    async fn next(&mut self) -> Result<Option<(Block, Q::Output)>, Error> {
        if self.batch.as_ref().is_none_or(|it| it.blocks.is_empty()) {
            self.batch = self.start_batch().await?;
        }
        let Some(batch) = &mut self.batch else { return Ok(None) };
        let result = batch.next(&self.query).await;
        let info = batch.info();
        lock(&self.info).clone_from(&info);
        match (&batch.earlier.deployment, &info.deployment) {
            (Some(old), Some(new)) if old != new => Err(Error::new(
                ErrorKind::ChainChanged,
                format!("the subgraph moved from deployment {old} to {new} during the read"),
            )),
            _ => result.map(Some),
        }
    }

    async fn start_batch(&mut self) -> Result<Option<BlockGroup<Q::Output>>, Error> {
        let (document, answer) = self.query.prepare();
        document.check()?;
        let schema = self.client.schema_of(&document).await?;
        let resolved = document.resolve(&schema)?;
        let roots = resolved.query().selections();
        if !schema.is_subgraph() || roots.is_empty() {
            return Err(Error::invalid(
                "a history needs a query of a subgraph, with at least one root",
            ));
        }
        let blocks: VecDeque<u64> =
            self.blocks.by_ref().take(ROOTS_PER_READ.div_ceil(roots.len())).collect();
        let repeated = blocks
            .iter()
            .enumerate()
            .flat_map(|(index, block)| roots.iter().map(move |root| at_block(root, index, *block)));
        let repeated: Document = resolved.with_only(repeated.collect::<Result<Vec<_>, _>>()?);
        Ok((!blocks.is_empty()).then(|| BlockGroup {
            read: Read::new(&self.client.named_by_default(|| document.label()), repeated, None),
            keys: roots.iter().map(|it| it.key().into()).collect(),
            blocks,
            yielded: 0,
            answer,
            earlier: lock(&self.info).clone(),
        }))
    }
}

fn at_block(root: &Selection, index: usize, block: u64) -> Result<Selection, Error> {
    let (key, aliased) = (root.key(), root.with_alias(format!("at{index}_{}", root.key())));
    let fault = match root.name() {
        "__typename" => return Ok(aliased),
        _ if root.argument("block").is_some_and(|it| *it != InputValue::Null) => {
            "names a block of its own"
        }
        "_logs" | "__schema" | "__type" => "ignores the `block` argument",
        _ if root.argument("current").and_then(InputValue::as_str) == Some("include") => {
            "ignores the `block` argument"
        }
        _ => return Ok(aliased.with_argument("block", BlockId::Number(block).to_argument())),
    };
    Err(Error::invalid(format!("`{key}` {fault}, so it has no history")))
}

impl<T> BlockGroup<T> {
    /// A block's result is complete when the next block's rows begin, or when the read ends.
    async fn next(&mut self, query: &impl Fetch<Output = T>) -> Result<(Block, T), Error> {
        loop {
            let chunk = match poll_fn(|context| self.read.poll_event(context)).await.transpose()? {
                Some(Event::Rows(chunk)) => Some(chunk),
                Some(Event::Restarted(_)) => {
                    self.answer = query.prepare().1;
                    continue;
                }
                None => None,
            };
            let is_complete =
                chunk.as_ref().is_none_or(|it| it.root / self.keys.len() > self.yielded);
            let complete =
                is_complete.then(|| std::mem::replace(&mut self.answer, query.prepare().1));
            if let Some(chunk) = chunk {
                let key = self.keys[chunk.root % self.keys.len()].clone();
                self.answer.push(&Rows { key, part: chunk.rows.part })?;
            }
            if let Some(complete) = complete {
                self.read.commit();
                self.yielded += 1;
                let block = Block::new(self.blocks.pop_front().unwrap_or_default(), None);
                let info = ReadInfo { block: Some(block.clone()), ..self.info() };
                return Ok((block, complete.finish(&info)?));
            }
        }
    }

    fn info(&self) -> ReadInfo {
        let (own, earlier) = (self.read.status().info, &self.earlier);
        ReadInfo {
            block: None,
            deployment: own.deployment.or(earlier.deployment.clone()),
            endpoint: own.endpoint,
            has_indexing_errors: own.has_indexing_errors || earlier.has_indexing_errors,
            is_confirmed: own.is_confirmed && earlier.is_confirmed,
            rows: own.rows + earlier.rows,
            requests: own.requests + earlier.requests,
            bytes: own.bytes + earlier.bytes,
        }
    }
}

impl<T> History<T> {
    /// Returns the totals of the stream so far: the rows and requests, and whether the reads were
    /// [confirmed](ReadInfo::is_confirmed).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let mut history = client.history(&dex::pools().first(1).select_paths(Pool::liquidity()), 900..950);
    /// while history.try_next().await?.is_some() {}
    /// assert!(history.info().requests() < 10);
    /// # Ok(()) });
    /// ```
    pub fn info(&self) -> ReadInfo {
        lock(&self.info).clone()
    }
}

impl<T> Stream for History<T> {
    type Item = Result<(Block, T), Error>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.results.poll_next_unpin(context)
    }
}

impl<T> fmt::Debug for History<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("History").field(&self.info()).finish()
    }
}
