//! The options of every command that reads rows.

use std::time::Duration;

use clap::value_parser;
use subgrounds_core::{BlockId, ClientBuilder};

use crate::connect::{Set, seconds};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct ReadLimits {
    /// Choose which block to read: N blocks below the head, where a reorg is less likely
    #[arg(long, value_name = "N")]
    blocks_behind: Option<u64>,
    /// Reject a server whose latest block is older than this
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    max_age: Option<Duration>,
    /// Limit the reorg check after a read to N requests, and warn if that is not enough; this does
    /// not choose the block [default: no limit]
    #[arg(long, value_name = "N")]
    confirm_blocks: Option<u64>,
    /// Fail instead of warning if a reorg during the read cannot be ruled out
    #[arg(long)]
    require_confirmed: bool,
    /// The chain's JSON-RPC URL, used to find the block for a time and to confirm a block in one
    /// request
    #[arg(long, value_name = "URL")]
    rpc: Option<String>,
    /// The deepest reorg to expect: a block at least N below the head counts as final and needs no
    /// reorg check; this does not choose the block [default: 250]
    #[arg(long, value_name = "N")]
    finality_depth: Option<u64>,
    /// The number of rows to request per page [default: 1000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    page_size: Option<u32>,
    /// The number of pages to combine in one request [default: 6]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pages_per_request: Option<u32>,
    /// The largest `skip` to send [default: 5000]
    #[arg(long, value_name = "N")]
    max_skip: Option<u32>,
    /// The maximum number of requests in flight at once [default: 8]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    concurrency: Option<u16>,
    /// Fail if reading the rows would take more than N requests
    #[arg(long, value_name = "N")]
    pub(crate) max_requests: Option<u64>,
    /// How many times to restart a read whose block is replaced by a reorg or pruned
    #[arg(long, value_name = "N", default_value_t = 3)]
    pub(crate) restarts: u32,
}

impl ReadLimits {
    pub(crate) fn apply(&self, builder: ClientBuilder) -> ClientBuilder {
        builder
            .set(self.blocks_behind, ClientBuilder::blocks_behind)
            .set(self.max_age, ClientBuilder::max_age)
            .set(self.confirm_blocks, ClientBuilder::confirm_blocks)
            .set_if(self.require_confirmed, ClientBuilder::require_confirmed)
            .set(self.rpc.as_deref(), ClientBuilder::rpc)
            .set(self.finality_depth, ClientBuilder::finality_depth)
            .set(self.page_size, ClientBuilder::page_size)
            .set(self.pages_per_request, ClientBuilder::pages_per_request)
            .set(self.max_skip, ClientBuilder::max_skip)
            .set(self.concurrency.map(usize::from), ClientBuilder::concurrency)
            .set(self.max_requests, ClientBuilder::max_requests)
            .restarts(self.restarts)
    }
}

/// The options of the commands that follow the chain.
#[derive(clap::Args)]
#[command(next_help_heading = "Following")]
pub(crate) struct Following {
    /// The time between two polls
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "2")]
    pub(crate) every: Duration,
}

pub(crate) fn block(text: &str) -> Result<BlockId, &'static str> {
    let text = text.trim();
    let block = match text.starts_with("0x") {
        true => text.parse().ok().filter(|_| text.len() == 66).map(BlockId::Hash),
        false => text.parse().ok().map(BlockId::Number),
    };
    block.ok_or("expected a block number, or a hash of 0x and 64 digits")
}
