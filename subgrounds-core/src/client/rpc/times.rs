//! The client's methods that read at a time, and the check that the RPC serves the subgraph's
//! chain.

use std::collections::BTreeMap;

use super::time_search::{TimeResult, TimeSearch};
use super::{BlockTag, Provider};
use crate::client::pin::BlockSetting;
use crate::client::read::{Sender, head_from, knows_block};
use crate::runtime;
use crate::scalar::{Rounding, Timestamp, ToScalar};
use crate::{Block, BlockId, Client, Error, ErrorKind};

/// How many times to compare the subgraph with the RPC. A reorg can make them disagree briefly.
const CHAIN_CHECKS: u32 = 3;

impl Client {
    /// Returns a copy of this client that reads at the last block at or before `time`.
    ///
    /// `time` can be a `SystemTime`, a [`Timestamp`], a `jiff::Timestamp` or a string. A string is
    /// either a date such as `2024-03-01`, which means midnight UTC, or an RFC 3339 time.
    ///
    /// The client needs an [`rpc`](crate::ClientBuilder::rpc) to find the block.
    ///
    /// # Errors
    ///
    /// Fails as [`blocks_at`](Self::blocks_at) does.
    ///
    /// # Example: read at a date
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, rpc_url, .. }| {
    /// let client = Client::builder(url).rpc(rpc_url).build()?;
    /// let at_midnight = client.at_time("2023-11-15").await?;
    /// let (_, info) = at_midnight.count_with_info(&dex::swaps()).await?;
    /// assert_eq!(info.block().map(|it| it.number()), Some(533));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "date", alias = "timestamp")]
    pub async fn at_time(&self, time: impl ToScalar<Timestamp>) -> Result<Self, Error> {
        let (blocks, head) = self.find_blocks(&Self::timestamps([time])?).await?;
        let Some(mut block) = blocks.into_iter().next() else { return Ok(self.clone()) };
        // graph-node does not keep the hashes of all old blocks, and a final block needs no hash.
        if head.hash().is_none()
            || head.number() - block.number() >= self.shared.options.finality_depth
        {
            block = Block::new(block.number(), None).with_timestamp(block.timestamp());
        }
        let block_setting = BlockSetting::Chosen {
            id: BlockId::from(&block),
            block: Some(block),
            deployment: None,
        };
        Ok(Self { block_setting, ..self.clone() })
    }

    /// Returns the last block at or before each of the given times.
    ///
    /// Each time can be a `SystemTime`, a [`Timestamp`], a `jiff::Timestamp`, or a string with a
    /// date or an RFC 3339 time. The client needs an [`rpc`](crate::ClientBuilder::rpc) to find the
    /// blocks.
    ///
    /// The client searches for all the times together, in batches. So one call with many times
    /// takes far fewer requests than a separate call for each time.
    ///
    /// # Errors
    ///
    /// Fails with `BlockUnavailable` if a time is before the chain's first block or after the
    /// subgraph's head. Fails with `Config` if the client has no RPC, or if the RPC serves a
    /// different chain.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { url, rpc_url, .. }| {
    /// let client = Client::builder(url).rpc(rpc_url).build()?;
    /// let blocks = client.blocks_at(["2023-11-15", "2023-11-15T02:00:00+01:00"]).await?;
    /// assert_eq!([blocks[0].number(), blocks[1].number()], [533, 833]);
    /// # Ok(()) });
    /// ```
    pub async fn blocks_at(
        &self,
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
    ) -> Result<Vec<Block>, Error> {
        Ok(self.find_blocks(&Self::timestamps(times)?).await?.0)
    }

    pub(crate) fn timestamps(
        times: impl IntoIterator<Item = impl ToScalar<Timestamp>>,
    ) -> Result<Vec<Timestamp>, Error> {
        let times = times.into_iter().map(|it| it.to_bound(Rounding::Down));
        times.collect::<Result<_, _>>().map_err(|cause| Error::invalid(cause.to_string()))
    }

    /// Returns the block for each time, and the subgraph's head.
    async fn find_blocks(&self, times: &[Timestamp]) -> Result<(Vec<Block>, Block), Error> {
        let provider = self.shared.rpc.as_ref().ok_or_else(|| {
            Error::new(ErrorKind::Config, "a subgraph cannot tell which block a time falls in")
                .with_advice("Give the JSON-RPC URL of its chain with `ClientBuilder::rpc`")
        })?;
        if let Some(time) = times.iter().find(|it| it.as_seconds() < 0) {
            return Err(outside(*time, "before the chain's start"));
        }
        let (head, ends) = self.ends_of_search(provider).await?;
        let seconds: Vec<u64> = times.iter().map(|it| it.as_seconds().unsigned_abs()).collect();
        let mut search = TimeSearch::new(&seconds, ends);
        while let numbers = search.probes()
            && !numbers.is_empty()
        {
            let tags: Vec<BlockTag> = numbers.iter().copied().map(BlockTag::Number).collect();
            search.on_blocks(numbers.into_iter().zip(provider.blocks(&self.shared, &tags).await?));
        }
        let blocks = search.results().zip(times).map(|(it, time)| block_of(it, *time, &head));
        Ok((blocks.collect::<Result<_, _>>()?, head))
    }

    /// Returns the subgraph's head, and the provider's blocks at both ends of the range to search.
    /// Fails unless the subgraph and the provider are on the same chain.
    async fn ends_of_search(
        &self,
        provider: &Provider,
    ) -> Result<(Block, BTreeMap<u64, Option<Block>>), Error> {
        let sender = || Sender::new(self, None);
        let mut checks = 0;
        loop {
            let head = head_from(sender()?, 0).await?;
            // The first block's time is often 0, which is no use for interpolating.
            let numbers = [0, 1.min(head.number()), head.number(), head.number().saturating_add(1)];
            let tags: Vec<_> =
                numbers.map(BlockTag::Number).into_iter().chain([BlockTag::Latest]).collect();
            let mut blocks = provider.blocks(&self.shared, &tags).await?;
            let latest = blocks.pop().flatten();
            let mut known: BTreeMap<_, _> = numbers.into_iter().zip(blocks).collect();
            known.retain(|number, block| block.is_some() || *number == 0);
            let is_same_chain = match (known.get(&head.number()).and_then(Option::as_ref), latest) {
                (Some(theirs), _) => is_same_block(&head, theirs),
                // The provider lags, so check instead that the subgraph knows the provider's head.
                (None, Some(latest)) if latest.number() < head.number() => {
                    let is_known = knows_block(sender()?, &latest).await?;
                    known.insert(latest.number(), Some(latest));
                    is_known
                }
                (None, _) => false,
            };
            checks += 1;
            if is_same_chain {
                return Ok((head, known));
            }
            if checks == CHAIN_CHECKS {
                let message = format!(
                    "the RPC does not have the subgraph's head, block {head}: it is of another \
                     chain, or far behind"
                );
                return Err(Error::new(ErrorKind::Config, message)
                    .with_advice("Give an RPC of the chain that the subgraph indexes"));
            }
            runtime::sleep(self.shared.options.backoff * (2 << checks)).await;
        }
    }
}

/// A subgraph that reports neither a hash nor a timestamp cannot be checked, so it passes.
fn is_same_block(subgraphs: &Block, providers: &Block) -> bool {
    match (subgraphs.hash(), subgraphs.timestamp()) {
        (Some(hash), _) => providers.hash() == Some(hash),
        (None, Some(time)) => providers.timestamp() == Some(time),
        (None, None) => true,
    }
}

fn block_of(result: TimeResult, time: Timestamp, head: &Block) -> Result<Block, Error> {
    let shown = |block: &Block| {
        let seconds = i64::try_from(block.timestamp().unwrap_or(0)).unwrap_or(i64::MAX);
        format!("block {block} of {}", Timestamp::from_seconds(seconds).to_rfc3339())
    };
    match result {
        // Ethereum's first block has the time 0, years before the chain began.
        TimeResult::At(block) if block.timestamp() == Some(0) => {
            Err(outside(time, "before the chain's start"))
        }
        TimeResult::At(block) if block.number() <= head.number() => Ok(block),
        TimeResult::After(block) if block.number() < head.number() => {
            Err(outside(time, &format!("after the RPC's head, {}", shown(&block))))
        }
        TimeResult::At(_) | TimeResult::After(_) => {
            let head =
                if head.timestamp().is_some() { shown(head) } else { format!("block {head}") };
            Err(outside(time, &format!("after the subgraph's head, {head}"))
                .with_advice("Choose an earlier time, or try later"))
        }
        TimeResult::Before(block) => {
            Err(outside(time, &format!("before the chain's start, {}", shown(&block))))
        }
        TimeResult::Unknown(number) => {
            Err(outside(time, &format!("at or before block {number}, which the RPC lacks"))
                .with_advice("Use an RPC that keeps old blocks"))
        }
    }
}

fn outside(time: Timestamp, relation: &str) -> Error {
    Error::new(ErrorKind::BlockUnavailable, format!("{} is {relation}", time.to_rfc3339()))
}
