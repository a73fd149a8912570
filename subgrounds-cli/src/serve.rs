//! `subgrounds serve`: runs the testkit's local subgraph as a process.

use std::path::{Path, PathBuf};
use std::time::Duration;

use subgrounds_testkit::sample::{Activity, Sample};
use subgrounds_testkit::{Dialect, EntitySchema, Fault, ServeOptions, Subgraph, SubgraphBuilder};

use crate::connect::{Set, seconds};
use crate::failure::{Exit, Failure};
use crate::{output, terminal};

const EXAMPLES: &str = "\
The server listens on 127.0.0.1, and prints its URL once it is ready.

Each line of a --data file is one version of an entity, which exists from the block `from`:
  {\"entity\": \"Account\", \"from\": 1, \"data\": {\"id\": \"ann\", \"swapCount\": \"7\"}}

Examples:
  subgrounds serve --schema schema.graphql --data rows.jsonl.gz --port 8000
  subgrounds serve --sample --block-time 2
  subgrounds serve --sample --max-first 100 --max-skip 0 --fail-rate 0.2";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The subgraph's own schema.graphql, or a snapshot to infer the entities from
    #[arg(long, value_name = "FILE", required_unless_present = "sample")]
    schema: Option<PathBuf>,
    /// Set the @derivedFrom field that a snapshot does not record, such as Account.sent=from; may
    /// be repeated
    #[arg(long, value_name = "ENTITY.FIELD=FIELD", value_parser = assignment, requires = "schema")]
    derived: Vec<(String, String)>,
    /// Set the fields that a full-text search reads, which a snapshot does not record; may be
    /// repeated
    #[arg(long, value_name = "NAME=FIELD,FIELD", value_parser = assignment, requires = "schema")]
    search: Vec<(String, String)>,
    /// Load rows from this JSON Lines file, which may be gzipped; may be repeated
    #[arg(long, value_name = "ROWS.jsonl")]
    data: Vec<PathBuf>,
    /// Serve a generated sample exchange with this many swaps [default: 12000]
    #[arg(long, value_name = "SWAPS", num_args = 0..=1, default_missing_value = "12000")]
    #[arg(conflicts_with = "schema")]
    sample: Option<usize>,
    /// The port to listen on; 0 picks any free port
    #[arg(long, value_name = "N", default_value_t = 0)]
    port: u16,
    /// Wait this many milliseconds before each reply
    #[arg(long, value_name = "N", default_value_t = 0)]
    latency_ms: u32,
    /// Compress replies with gzip
    #[arg(long)]
    gzip: bool,
    /// The largest `first` to accept [default: 1000]
    #[arg(long, value_name = "N")]
    max_first: Option<u32>,
    /// The largest `skip` to accept [default: 5000]
    #[arg(long, value_name = "N")]
    max_skip: Option<u32>,
    /// Remove the limits on `first` and `skip`
    #[arg(long, conflicts_with_all = ["max_first", "max_skip"])]
    unlimited: bool,
    /// Reject a request as too large if its reply would have more than N entities
    #[arg(long, value_name = "N")]
    max_entities: Option<usize>,
    /// The latest block [default: the highest block that any row mentions]
    #[arg(long, value_name = "BLOCK")]
    head: Option<u32>,
    /// Advance the head by one block each time this many requests have arrived
    #[arg(long, value_name = "REQUESTS", value_parser = clap::value_parser!(u64).range(1..))]
    advance_every: Option<u64>,
    /// Add a block to the sample at this interval, with occasional deletions and reorgs
    #[arg(long, value_name = "SECONDS", value_parser = seconds, conflicts_with_all = ["schema", "head", "advance_every"])]
    block_time: Option<Duration>,
    /// Reject queries for blocks before this one, as if they had been pruned
    #[arg(long, value_name = "BLOCK")]
    prune: Option<u32>,
    /// Behave like a graph-node older than 0.30
    #[arg(long)]
    old: bool,
    /// Use the error messages of The Graph's gateway
    #[arg(long)]
    gateway: bool,
    /// Reject requests that do not have this API key
    #[arg(long, value_name = "KEY")]
    require_key: Option<String>,
    /// Fail this fraction of requests, from 0 to 1, with transient errors
    #[arg(long, value_name = "SHARE", value_parser = share)]
    fail_rate: Option<f64>,
    /// The random seed for --sample and --fail-rate
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl Set for SubgraphBuilder {}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let subgraph = load(arguments)?;
    arguments.prune.inspect(|block| subgraph.prune(*block));
    arguments.advance_every.inspect(|requests| subgraph.advance_every(*requests));
    if let Some(rate) = arguments.fail_rate {
        subgraph.fail_randomly(arguments.seed, rate, Fault::transient());
    }
    let mut activity = Activity::new(arguments.seed);
    if arguments.block_time.is_some() {
        // Mine one block now, so that even the first request sees a head with a current timestamp.
        activity.mine(&subgraph).map_err(Failure::usage)?;
    }
    let options = ServeOptions::default()
        .port(arguments.port)
        .latency(Duration::from_millis(arguments.latency_ms.into()))
        .gzip(arguments.gzip);
    let server =
        subgraph.serve_with(options).map_err(|error| Failure::new(Exit::Network, error))?;
    output::print(format!("{}\n", server.url()).as_bytes())?;
    loop {
        let Some(interval) = arguments.block_time else {
            std::thread::park();
            continue;
        };
        std::thread::sleep(interval);
        activity.mine(&subgraph).map_err(Failure::usage)?;
    }
}

fn load(arguments: &Arguments) -> Result<Subgraph, Failure> {
    let builder = match &arguments.schema {
        Some(path) => Subgraph::builder(entity_schema(path, arguments)?),
        None => {
            Sample::default().seed(arguments.seed).swaps(arguments.sample.unwrap_or(0)).builder()
        }
    };
    (arguments.data.iter().fold(builder, SubgraphBuilder::rows_file))
        .set(arguments.max_first, SubgraphBuilder::max_first)
        .set(arguments.max_skip, SubgraphBuilder::max_skip)
        .set_if(arguments.unlimited, SubgraphBuilder::unlimited)
        .set(arguments.max_entities, SubgraphBuilder::max_entities)
        .set(arguments.head, SubgraphBuilder::head)
        .set(arguments.old.then_some(Dialect::Old), SubgraphBuilder::dialect)
        .set_if(arguments.gateway, SubgraphBuilder::gateway)
        .set(arguments.require_key.as_deref(), SubgraphBuilder::api_key)
        .build()
        .map_err(Failure::usage)
}

fn entity_schema(path: &Path, arguments: &Arguments) -> Result<EntitySchema, Failure> {
    let mut schema = EntitySchema::from_file(path)?;
    for (field, from) in &arguments.derived {
        schema =
            schema.with_derived(field, from).map_err(|it| Failure::from(it).about("--derived"))?;
    }
    for (name, fields) in &arguments.search {
        schema = schema
            .with_search(name, fields.split(',').map(str::trim))
            .map_err(|it| Failure::from(it).about("--search"))?;
    }
    let unknowns: Vec<&str> = schema.unknowns().collect();
    if !unknowns.is_empty() {
        terminal::say(format_args!(
            "note: a query that uses one of these needs --derived or --search: {}",
            unknowns.join(", ")
        ));
    }
    Ok(schema)
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned()))
        .ok_or("expected a name, `=` and a value")
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|it| (0.0..=1.0).contains(it)).ok_or("expected a number from 0 to 1")
}
