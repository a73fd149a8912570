//! The options of `subgrounds query`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use subgrounds_core::pagination::{
    KeysetStrategy, LegacyStrategy, ShallowStrategy, SkipStrategy, Strategy,
};
use subgrounds_core::{BlockId, Client, ClientBuilder, ReadInfo};

use crate::connect::{Connection, Set};
use crate::failure::Failure;
use crate::input::Source;
use crate::limits::{ReadLimits, block};
use crate::output;

const EXAMPLES: &str = "\
The API key comes from GRAPH_API_KEY. It goes only to thegraph.com, to loopback, and into an
[api-key] in the URL. For any other host, use --header.

Examples:
  subgrounds query URL '{ swaps(first: 5) { id pool { feeTier } } }'
  subgrounds query URL --file swaps.graphql --var since=1700000000 | jq .swaps
  subgrounds query URL --file swaps.graphql --all --output swaps.csv --resume
  subgrounds query URL --file swaps.graphql --all --block 900 --shard 1/4 --output 1.parquet
  subgrounds query URL --entity Swap --count
  subgrounds query URL '{ pools { id liquidity } }' --blocks 100..1000 --step 100 --format csv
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
    /// [default: by the extension of --output; table on a terminal; else json]
    #[arg(long)]
    pub(super) format: Option<Format>,
    /// Write to a file, which appears only when it is whole
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Finish an interrupted CSV or JSON Lines export, if there is one
    #[arg(long, requires = "output")]
    pub(super) resume: bool,
    /// Write only this table, of several that the query makes
    #[arg(long, value_name = "NAME")]
    pub(super) table: Option<String>,
    /// Write BigInt and BigDecimal as 64-bit floats, which loses digits
    #[arg(long)]
    pub(super) floats: bool,
    /// In CSV, leave text that a spreadsheet would run as a formula as it is
    #[arg(long)]
    pub(super) no_formula_guard: bool,
    /// Show no progress, summary or notes
    #[arg(short, long)]
    pub(super) quiet: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
pub(super) struct Reading {
    /// Read at this block number or hash [default: the head]
    #[arg(long, value_name = "N", value_parser = block, conflicts_with = "blocks_behind")]
    pub(super) block: Option<BlockId>,
    /// Read each page at the head of the moment; rows that change may be missed or repeated
    #[arg(long, conflicts_with_all = ["block", "blocks_behind"])]
    unpinned: bool,
    /// Read only id range I of N, counting from 1
    #[arg(long, value_name = "I/N", value_parser = shard, requires = "block")]
    pub(super) shard: Option<(u32, u32)>,
    /// Print the number of rows of each root list, without reading them
    #[arg(long, conflicts_with_all = ["format", "resume", "table", "floats", "blocks", "chain", "strategy"])]
    pub(super) count: bool,
    /// Read at each block from FROM to TO, both included
    #[arg(long, value_name = "FROM..TO", value_parser = blocks)]
    #[arg(conflicts_with_all = ["block", "blocks_behind", "unpinned", "resume", "chain"])]
    pub(super) blocks: Option<RangeInclusive<u64>>,
    /// Read only every Nth of those blocks [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), requires = "blocks")]
    pub(super) step: Option<u32>,
    /// In place of URL: read this subgraph too, at its own block; may be repeated
    #[arg(long, value_name = "NAME=URL", conflicts_with_all = ["block", "resume", "header", "fallback"])]
    pub(super) chain: Vec<String>,
    /// How to page [default: keyset; skip for an API that is not a subgraph]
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
    /// Where to write, unless that is stdout.
    pub(super) fn path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    /// The same, unless it is a pipe or a device.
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
    /// How often a read that has given rows may begin again. A chosen block would only fail again,
    /// and each new read would get the whole budget of requests anew.
    pub(super) fn fresh_starts(&self) -> u32 {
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
