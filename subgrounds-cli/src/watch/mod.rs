//! `subgrounds watch`: the library's feed of changes, as lines of JSON or as a live summary.

mod batch_output;
mod lines;
mod state_file;
mod summary;

use std::path::PathBuf;

use futures_util::StreamExt;
use subgrounds_core::query::Document;
use subgrounds_core::{ChangeBatch, ChangesState, ErrorKind};

use batch_output::BatchOutput;

use crate::connect::Connection;
use crate::failure::Failure;
use crate::input::{Input, Source, lacks_first};
use crate::limits::{Following, ReadLimits};
use crate::terminal;

const EXAMPLES: &str = "\
Prints one line of JSON for each new head. The first line contains every row:
  {\"block\": {\"number\": .., \"hash\": ..}, \"upserts\": [rows], \"removals\": [ids]}
If the query has several root lists, the changes to each are under its key:
  \"lists\": {KEY: {\"upserts\": .., \"removals\": ..}}
On a terminal, a summary is shown instead of JSON.

Examples:
  subgrounds watch URL '{ pools { id liquidity } }' --all | jq -c .upserts
  subgrounds watch URL '{ pools { id tick } tokens { id priceUSD } }' --all --state feed.state
  subgrounds watch URL --file pools.graphql --every 12 --max-age 60 --fallback URL2";

const STOPS_AT_100: &str =
    "note: a list without `first` stops at 100 rows, and --all follows every row";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(flatten)]
    source: Source,
    /// Stop after the first batch at or past this block
    #[arg(long, value_name = "N")]
    until_block: Option<u64>,
    /// Save the feed's state in this file, and resume from it on the next run
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Hide notes
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    following: Following,
    #[command(flatten)]
    limits: ReadLimits,
    #[command(flatten)]
    connection: Connection,
}

pub(crate) async fn run(arguments: &Arguments) -> Result<(), Failure> {
    follow(arguments).await.map_err(|it| arguments.connection.explain(arguments.source.url(), it))
}

async fn follow(arguments: &Arguments) -> Result<(), Failure> {
    let builder = arguments.limits.apply(arguments.connection.builder(arguments.source.url())?);
    let client = builder.build()?;
    let input = Input::read(&arguments.source)?;
    let schema = input.schema(&client).await?;
    let document = input.document(&schema)?;
    let resolved = document.resolve(&schema)?;
    resolved.warnings().iter().for_each(|it| terminal::say(format_args!("warning: {it}")));
    let mut output = BatchOutput::open(arguments.state.as_deref(), &resolved)?;
    let (lists, saved) = (root_lists(&resolved), output.saved_state().cloned());
    let changes = match &saved {
        Some(state) => client.resume_changes(&lists, state),
        None => client.changes(&lists),
    };
    let mut changes = changes.every(arguments.following.every);
    let is_last = |block: u64| arguments.until_block.is_some_and(|last| block >= last);
    if saved.as_ref().and_then(ChangesState::block).is_some_and(is_last) {
        return Ok(());
    }
    let mut has_batch = saved.is_some();
    while let Some(batches) = changes.next().await {
        let batches = match batches {
            Ok(batches) => batches,
            Err(error) if has_batch && !error.is_permanent() => {
                output.warn(format!("warning: {}", Failure::from(error)));
                continue;
            }
            Err(error) => {
                return Err(
                    match arguments.state.as_ref().filter(|_| error.kind() == ErrorKind::Checkpoint)
                    {
                        Some(path) => Failure::from(error).about(path.display()),
                        None => error.into(),
                    },
                );
            }
        };
        let Some(ChangeBatch { block, info, .. }) = batches.first() else { continue };
        let mut roots = resolved.query().selections().iter().zip(&batches);
        if !has_batch
            && !arguments.quiet
            && roots.any(|(root, it)| it.upserts.len() == 100 && lacks_first(&schema, root))
        {
            output.warn(STOPS_AT_100.into());
        }
        if !info.is_confirmed() {
            output.warn(terminal::unconfirmed(block));
        }
        output.write(block, &batches, changes.state())?;
        has_batch = true;
        if is_last(block.number()) {
            break;
        }
    }
    Ok(())
}

/// Splits the document into one document for each root list.
fn root_lists(resolved: &Document) -> Vec<Document> {
    let query = resolved.query();
    let alone = |root| resolved.with_query(query.with_selections([root]));
    query.selections().iter().cloned().map(alone).collect()
}
