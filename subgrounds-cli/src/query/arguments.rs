//! The options of `subgrounds query`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, ValueEnum};
use serde::{Deserialize, Serialize};
use subgrounds_core::pagination::{
    KeysetStrategy, LegacyStrategy, ShallowStrategy, SkipStrategy, Strategy,
};
use subgrounds_core::scalar::Timestamp;
use subgrounds_core::{BlockId, Client, ClientBuilder, ReadInfo};

use super::times::{Step, step, time, time_range};
use crate::connect::{Connection, Set};
use crate::failure::Failure;
use crate::input::Source;
use crate::limits::{ReadLimits, block};
use crate::output;

const EXAMPLES: &str = "\
The API key is read from GRAPH_API_KEY. It is sent only to thegraph.com, to loopback addresses, and
to a URL that contains the placeholder [api-key]. To send a key to any other host, use --header.

Examples:
  subgrounds query URL '{ swaps(first: 5) { id pool { feeTier } } }'
  subgrounds query URL --file swaps.graphql --var since=1700000000 | jq .swaps
  subgrounds query URL --file swaps.graphql --all --output swaps.csv --resume
  subgrounds query URL --file swaps.graphql --all --block 900 --shard 1/4 --output 1.parquet
  subgrounds query URL --entity Swap --count
  subgrounds query URL '{ pools { id liquidity } }' --blocks 100..1000 --step 100 --format csv
  subgrounds query URL '{ pools { id liquidity } }' --rpc RPC --at 2024-03-01
  subgrounds query URL '{ pools { id liquidity } }' --rpc RPC --times 2024-01-01..2024-12-31 --step 1d
  subgrounds query URL --entity Swap --page 20 --after TOKEN
  subgrounds query --chain mainnet=URL --chain base=URL2 '{ pools { id } }' --all --format csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("url", |it| it.required(false).required_unless_present("chain")))]
pub(crate) struct Arguments {
    #[command(flatten)]
    pub(super) source: Source,
    #[command(flatten)]
    pub(super) output: Output,
    #[command(flatten)]
    pub(super) reading: Reading,
    #[command(flatten)]
    pub(super) connection: Connection,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// The output format
    /// [default: from the extension of --output; otherwise table on a terminal, or json]
    #[arg(long)]
    pub(super) format: Option<Format>,
    /// Write to this file, which is named FILE.partial until the export is complete
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Resume an interrupted CSV or JSON Lines export; if there is none, start from the beginning
    #[arg(long, requires = "output")]
    pub(super) resume: bool,
    /// Write only this table, if the query produces several
    #[arg(long, value_name = "NAME")]
    pub(super) table: Option<String>,
    /// Write BigInt and BigDecimal as 64-bit floats, which loses digits
    #[arg(long)]
    pub(super) floats: bool,
    /// In CSV, do not put a ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub(super) no_formula_guard: bool,
    /// Hide the progress bar, the summary and notes
    #[arg(short, long)]
    pub(super) quiet: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
#[command(group = ArgGroup::new("one_block").args(["block", "at"]))]
#[command(group = ArgGroup::new("history").args(["blocks", "times"]))]
pub(super) struct Reading {
    /// Read at this block number or hash [default: the head]
    #[arg(long, value_name = "N", value_parser = block, conflicts_with = "blocks_behind")]
    pub(super) block: Option<BlockId>,
    /// Read at the last block at or before this date (midnight UTC) or RFC 3339 time; needs --rpc
    #[arg(long, value_name = "TIME", value_parser = time, requires = "rpc")]
    #[arg(conflicts_with_all = ["blocks_behind", "unpinned", "history", "chain"])]
    pub(super) at: Option<Timestamp>,
    /// Read each page at the latest block instead of pinning one block; rows that change during the
    /// read may be missed or repeated
    #[arg(long, conflicts_with_all = ["block", "blocks_behind"])]
    unpinned: bool,
    /// Split the ids into N ranges and read only range I, counting from 1; needs --block or --at
    #[arg(long, value_name = "I/N", value_parser = shard, requires = "one_block")]
    pub(super) shard: Option<(u32, u32)>,
    /// Print the number of rows in each root list instead of the rows
    #[arg(long, conflicts_with_all = ["format", "resume", "table", "floats", "history", "chain", "strategy"])]
    pub(super) count: bool,
    /// Run the query at each block from FROM to TO, inclusive
    #[arg(long, value_name = "FROM..TO", value_parser = blocks)]
    #[arg(conflicts_with_all = ["block", "blocks_behind", "unpinned", "resume", "chain"])]
    pub(super) blocks: Option<RangeInclusive<u64>>,
    /// Run the query at times from FROM to TO, inclusive and --step apart; needs --rpc
    #[arg(long, value_name = "FROM..TO", value_parser = time_range, requires = "rpc")]
    #[arg(conflicts_with_all = ["block", "blocks_behind", "unpinned", "resume", "chain"])]
    pub(super) times: Option<RangeInclusive<Timestamp>>,
    /// The distance between reads: for --blocks a number of blocks [default: 1], for --times a
    /// duration such as 6h [default: 1d]
    #[arg(long, value_name = "N", value_parser = step, requires = "history")]
    pub(super) step: Option<Step>,
    /// Print one page of the root list with this many rows, and a token to pass to --after
    #[arg(long, value_name = "ROWS", value_parser = clap::value_parser!(u64).range(1..))]
    #[arg(conflicts_with_all = ["format", "resume", "table", "floats", "count", "history", "chain", "strategy", "shard"])]
    pub(super) page: Option<u64>,
    /// Print the next page, given the token from the previous page
    #[arg(long, value_name = "TOKEN", requires = "page")]
    pub(super) after: Option<String>,
    /// Read the page at the latest block instead of at the first page's block
    #[arg(long, requires = "page")]
    pub(super) follow_head: bool,
    /// Instead of URL, run the query on several named subgraphs, each at its own block; repeat for
    /// each subgraph
    #[arg(long, value_name = "NAME=URL", conflicts_with_all = ["block", "resume", "header", "fallback", "rpc"])]
    pub(super) chain: Vec<String>,
    /// The pagination strategy [default: keyset; skip for an API that is not a subgraph]
    #[arg(long, value_name = "NAME")]
    strategy: Option<StrategyName>,
    #[command(flatten)]
    limits: ReadLimits,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Csv,
    Parquet,
    #[value(alias = "txt")]
    Table,
}

#[derive(Clone, Copy, ValueEnum)]
enum StrategyName {
    Keyset,
    Legacy,
    Shallow,
    Skip,
}

impl Output {
    /// Returns the output path, or `None` for stdout.
    pub(super) fn path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    /// Like `path`, but also returns `None` for a pipe or a device.
    pub(super) fn file(&self) -> Option<&Path> {
        self.path().filter(|path| !output::is_device(path))
    }
}

impl Format {
    pub(super) fn can_resume(self) -> bool {
        matches!(self, Self::Csv | Self::Jsonl)
    }
}

impl Reading {
    /// How many times a read that has already yielded rows may restart. It is 0 with `--block`,
    /// because the same block would fail again, and with `--max-requests`, because each restart
    /// would get the full request budget again.
    pub(super) fn allowed_restarts(&self) -> u32 {
        if self.block.is_some() || self.limits.max_requests.is_some() {
            0
        } else {
            self.limits.restarts
        }
    }
}

impl Arguments {
    pub(super) fn client(
        &self,
        url: &str,
        on_progress: impl Fn(&ReadInfo) + Send + Sync + 'static,
    ) -> Result<Client, Failure> {
        let reading = &self.reading;
        let client = (reading.limits.apply(self.connection.builder(url)?))
            .set_if(reading.unpinned, ClientBuilder::unpinned)
            .on_progress(on_progress)
            .build()?;
        Ok(client
            .set(reading.block.clone(), |it, block| it.at(block))
            .set(reading.strategy, |it, name| it.with_strategy(name.strategy())))
    }
}

impl Set for Client {}

impl StrategyName {
    fn strategy(self) -> Strategy {
        match self {
            Self::Keyset => Strategy::of::<KeysetStrategy>(),
            Self::Legacy => Strategy::of::<LegacyStrategy>(),
            Self::Shallow => Strategy::of::<ShallowStrategy>(),
            Self::Skip => Strategy::of::<SkipStrategy>(),
        }
    }
}

fn blocks(text: &str) -> Result<RangeInclusive<u64>, &'static str> {
    let ends = text.split_once("..").and_then(|(from, to)| {
        from.trim().parse().ok().zip(to.trim_start_matches('=').trim().parse().ok())
    });
    ends.map(|(from, to)| from..=to)
        .filter(|it| !it.is_empty())
        .ok_or("expected FROM..TO with FROM at most TO, such as 100..1000")
}

fn shard(text: &str) -> Result<(u32, u32), &'static str> {
    let parts = text.split_once('/').and_then(|(i, n)| i.parse().ok().zip(n.parse().ok()));
    parts
        .filter(|(number, count)| (1..=*count).contains(number))
        .ok_or("expected I/N with I from 1 to N, such as 1/4")
}
