//! `subgrounds query`: the `plan` picks a `sink` for a document's rows, and `export`
//! carries them there, to stdout or to `files` that can be resumed.

mod addresses;
mod arguments;
mod export;
mod files;
mod notes;
mod plan;
mod progress;
mod resume;
mod sink;

use subgrounds_core::ReadInfo;

pub(crate) use arguments::Arguments;
use notes::Notes;
use plan::Plan;
use progress::Progress;

use crate::failure::Failure;
use crate::input::Input;
use crate::terminal;

pub(crate) async fn run(arguments: &Arguments) -> Result<(), Failure> {
    read(arguments)
        .await
        .map_err(|failure| arguments.connection.explain(&arguments.source.url, failure))
}

async fn read(arguments: &Arguments) -> Result<(), Failure> {
    let format = plan::format_of(&arguments.output)?;
    let progress = Progress::new(&arguments.output, format);
    let client = arguments.client(progress.hook())?;
    let input = Input::read(&arguments.source)?;
    progress.start();
    let schema = input.schema(&client).await?;
    let mut plan = Plan::new(arguments, format, input.document(&schema)?, schema)?;
    for warning in plan.resolved.warnings() {
        progress.say(format_args!("warning: {warning}"));
    }
    if let Some((number, count)) = arguments.reading.shard {
        plan.document = client.shard(&plan.document, number, count).await?;
    }
    progress.expect(plan.most_rows());
    let (info, notes) = export::run(&client, &plan, &progress).await?;
    report(&plan, &info, notes, &progress);
    Ok(())
}

fn report(plan: &Plan<'_>, info: &ReadInfo, notes: Notes, progress: &Progress) {
    if info.has_indexing_errors() {
        terminal::say("warning: the subgraph has failed while indexing, so its rows may be wrong");
    }
    if let Some(block) = info.block().filter(|_| !info.is_confirmed()) {
        terminal::say(terminal::unconfirmed(block));
    }
    if !plan.arguments.output.quiet {
        progress.summarise(info);
        notes.finish().iter().for_each(|note| terminal::say(format_args!("note: {note}")));
    }
}
