//! `subgrounds query`: `input` makes a document, the `plan` picks a `sink` for its rows, and
//! `export` carries them there, to stdout or to `files` that can be resumed.

mod arguments;
mod export;
mod files;
mod input;
mod plan;
mod progress;
mod resume;
mod sink;

use std::io::{self, IsTerminal};

use subgrounds_core::ReadInfo;
use subgrounds_schema::Schema;

pub(crate) use arguments::Arguments;
use input::Input;
use plan::Plan;
use progress::Progress;

use crate::failure::Failure;
use crate::terminal;

/// GraphQL's meaning of a list without `first`, on a subgraph.
const DEFAULT_FIRST: u64 = 100;

pub(crate) async fn run(arguments: &Arguments) -> Result<(), Failure> {
    let format = plan::format_of(&arguments.output)?;
    let progress = Progress::new(&arguments.output, format);
    let client = arguments.client(progress.hook())?;
    let input = Input::read(arguments)?;
    let snapshot =
        arguments.schema.as_ref().map(Schema::from_file).transpose().map_err(|error| {
            Failure::from(error)
                .hint("make a snapshot with `subgrounds schema pull URL --output FILE`")
        })?;
    progress.start();
    let schema = match snapshot {
        Some(schema) => schema,
        None => client.schema().await?,
    };
    let mut plan = Plan::new(arguments, format, input.document(&schema)?, schema)?;
    if let Some((number, count)) = arguments.reading.shard {
        plan.document = client.shard(&plan.document, number, count).await?;
    }
    progress.expect(plan.most_rows());
    let info = export::run(&client, &plan, &progress).await?;
    report(&plan, &info, &progress);
    Ok(())
}

fn report(plan: &Plan<'_>, info: &ReadInfo, progress: &Progress) {
    if info.has_indexing_errors() {
        terminal::say("warning: the subgraph has failed while indexing, so its rows may be wrong");
    }
    if plan.arguments.output.quiet || !io::stderr().is_terminal() {
        return;
    }
    progress.summarise(info);
    if info.rows() == DEFAULT_FIRST
        && let [root] = plan.resolved.query().selections()
        && input::lacks_first(&plan.schema, root)
    {
        terminal::say("note: a list without `first` stops at 100 rows; --all reads every row");
    }
}
