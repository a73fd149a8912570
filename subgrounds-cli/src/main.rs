//! The `subgrounds` command.

mod api_key;
mod codegen;
mod connect;
mod destination;
mod entity;
mod failure;
mod input;
mod limits;
mod output;
mod query;
mod redact;
mod schema;
mod serve;
mod sync;
mod terminal;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tokio::runtime::Builder;

use failure::{Exit, Failure};

const AFTER_HELP: &str = "\
Examples:
  subgrounds query URL '{ swaps(first: 5) { id amountUSD } }'
  subgrounds query URL --file swaps.graphql --all --output swaps.parquet
  subgrounds watch URL '{ pools { id liquidity } }' --all
  subgrounds sync URL --into dex.db --follow
  subgrounds schema pull URL --output schemas/dex.json
  subgrounds codegen --schema schemas/dex.json --file queries.graphql
  subgrounds serve --sample --port 8000

Exit codes:
  0 success   2 usage   4 network   6 the schema has changed   130 interrupted
  1 output    3 query   5 API key   7 the server is stale";

/// Exact exports from The Graph's subgraphs: every row, at one block, or an error.
#[derive(Parser)]
#[command(name = "subgrounds", version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a query, and print or export all of its rows
    Query(Box<query::Arguments>),
    /// Follow a list, and print what changes at each new block
    Watch(Box<watch::Arguments>),
    /// Mirror a subgraph into SQLite or PostgreSQL, and keep it current
    Sync(Box<sync::Arguments>),
    /// Print the Rust for GraphQL text: structs, and a function for each query
    Codegen(Box<codegen::Arguments>),
    /// Save, check or look at a subgraph's schema
    #[command(subcommand)]
    Schema(Box<schema::Command>),
    /// Serve rows from a file as a local subgraph
    Serve(Box<serve::Arguments>),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(subgrounds completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// glibc's allocator keeps most of what a large read has freed, and `watch` runs long after its first.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let outcome = match Arguments::try_parse() {
        Ok(arguments) => run(arguments.command),
        Err(error) if error.use_stderr() => {
            // clap quotes the arguments, and a key among them may hold a line break.
            redact::redact(&error.to_string()).lines().for_each(terminal::say);
            return Exit::Usage.into();
        }
        Err(help) => help.print().map_err(Failure::from),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Query(arguments) => block_on(query::run(*arguments)),
        // Each thread keeps the memory that it has freed, and a feed runs long after its first read.
        Command::Watch(arguments) => {
            block_on_with(Builder::new_current_thread(), watch::run(&arguments))
        }
        Command::Sync(arguments) => block_on(sync::run(&arguments)),
        Command::Codegen(arguments) => codegen::run(&arguments),
        Command::Schema(command) => block_on(schema::run(*command)),
        Command::Serve(arguments) => serve::run(&arguments),
        Command::Completions { shell } => {
            // The generator panics on a closed pipe, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "subgrounds", &mut script);
            output::print(&script)
        }
    }
}

/// One worker reads from the server while this thread writes the output.
fn block_on(work: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    block_on_with(Builder::new_multi_thread(), work)
}

fn block_on_with(
    mut runtime: Builder,
    work: impl Future<Output = Result<(), Failure>>,
) -> Result<(), Failure> {
    // SQLite takes one blocking thread, and name lookups the other. More would only cost memory.
    let runtime = runtime.worker_threads(1).max_blocking_threads(2).enable_all().build()?;
    let outcome = runtime.block_on(work);
    // A name lookup that hangs would hold up an ordinary drop.
    runtime.shutdown_background();
    outcome
}
