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
    0  Success
    1  The output or the database could not be written
    2  An option, a URL or an input file is wrong
    3  The query is invalid, was rejected, or cannot be answered exactly
    4  The server is unreachable, keeps failing, or is rate-limiting requests
    5  The API key was rejected
    6  `schema check` found a breaking change
    7  The server's latest block is older than --max-age
    8  `sync --verify` found a difference
  130  Interrupted by Ctrl-C";

/// Exact exports from The Graph's subgraphs: reads every row at one block, or fails.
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
    /// Follow a query's lists, and print the rows that change at each new block
    Watch(Box<watch::Arguments>),
    /// Mirror a subgraph into SQLite or PostgreSQL, and keep the mirror up to date
    Sync(Box<sync::Arguments>),
    /// Generate Rust from GraphQL queries: structs for the rows, and a function for each query
    Codegen(Box<codegen::Arguments>),
    /// Save, check or show a subgraph's schema
    #[command(subcommand)]
    Schema(Box<schema::Command>),
    /// Run a local subgraph that serves rows from files, or sample data
    Serve(Box<serve::Arguments>),
    /// Print the completion script for a shell
    #[command(after_help = "Example:\n  source <(subgrounds completions bash)")]
    Completions {
        /// The shell to generate completions for
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    let outcome = match Arguments::try_parse() {
        Ok(arguments) => run(arguments.command),
        Err(error) if error.use_stderr() => {
            // clap's error quotes the arguments, which may include a key. Redact before splitting
            // into lines, because the key may contain a line break.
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
        // Use one thread: each thread holds on to the memory that it has freed, and a feed keeps
        // running long after its first read.
        Command::Watch(arguments) => {
            block_on_with(Builder::new_current_thread(), watch::run(&arguments))
        }
        Command::Sync(arguments) => block_on(sync::run(&arguments)),
        Command::Codegen(arguments) => codegen::run(&arguments),
        Command::Schema(command) => block_on(schema::run(*command)),
        Command::Serve(arguments) => serve::run(&arguments),
        Command::Completions { shell } => {
            // The generator panics on a closed pipe, so let it write to a buffer.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "subgrounds", &mut script);
            output::print(&script)
        }
    }
}

/// Runs a command with one worker thread, which reads from the server while this thread writes the
/// output.
fn block_on(work: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    block_on_with(Builder::new_multi_thread(), work)
}

fn block_on_with(
    mut runtime: Builder,
    work: impl Future<Output = Result<(), Failure>>,
) -> Result<(), Failure> {
    // SQLite needs one blocking thread, and DNS lookups the other. More would only cost memory.
    let runtime = runtime.worker_threads(1).max_blocking_threads(2).enable_all().build()?;
    let outcome = runtime.block_on(work);
    // Dropping the runtime would wait for a DNS lookup that hangs.
    runtime.shutdown_background();
    outcome
}
