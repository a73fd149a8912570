//! `subgrounds watch`: the library's feed of changes, as lines of JSON or as a live summary.

mod lines;
mod summary;

use std::io::{self, IsTerminal};

use futures_util::StreamExt;

use lines::Lines;
use summary::Summary;

use crate::connect::Connection;
use crate::failure::Failure;
use crate::input::{Input, Source, lacks_first};
use crate::limits::{Following, ReadLimits};
use crate::terminal;

const EXAMPLES: &str = "\
It prints a line of JSON for each new block, the first with all rows:
  {\"block\": {\"number\": .., \"hash\": ..}, \"upserts\": [rows], \"removals\": [ids]}
On a terminal it shows a summary instead.

Examples:
  subgrounds watch URL '{ pools { id liquidity } }' --all | jq -c .upserts
  subgrounds watch URL --file pools.graphql --every 12 --max-age 60 --fallback URL2";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(flatten)]
    source: Source,
    /// Stop after the first batch at this block, or a later one
    #[arg(long, value_name = "N")]
    until_block: Option<u64>,
    /// Show no notes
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
    let lines = Lines::new(&resolved);
    let mut summary = io::stdout().is_terminal().then(Summary::new);
    let mut changes = client.changes(&document).every(arguments.following.every);
    let mut has_batch = false;
    while let Some(batch) = changes.next().await {
        let warn = |warning: String| match &summary {
            Some(summary) => summary.say(warning),
            None => terminal::say(warning),
        };
        let batch = match batch {
            Ok(batch) => batch,
            Err(error) if has_batch && !error.is_permanent() => {
                warn(format!("warning: {}", Failure::from(error)));
                continue;
            }
            Err(error) => return Err(error.into()),
        };
        let is_cut = || resolved.query().selections().iter().any(|it| lacks_first(&schema, it));
        if !has_batch && !arguments.quiet && batch.upserts.len() == 100 && is_cut() {
            warn(
                "note: a list without `first` stops at 100 rows, and --all follows every row"
                    .into(),
            );
        }
        if !batch.info.is_confirmed() {
            warn(terminal::unconfirmed(&batch.block));
        }
        match &mut summary {
            Some(summary) => summary.show(&batch, changes.state().rows()),
            None => lines.write(&batch)?,
        }
        has_batch = true;
        if arguments.until_block.is_some_and(|last| batch.block.number() >= last) {
            break;
        }
    }
    Ok(())
}
