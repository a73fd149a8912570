//! `subgrounds query`.
//!
//! The `plan` module picks a `sink` for the document's rows, and `export` streams the rows into it,
//! to stdout or to resumable `files`. `count` and `page` write their own output. `history` and
//! `chains` make several reads, which `answers` combines into one output.

mod addresses;
mod answers;
mod arguments;
mod chain_entity;
mod chains;
mod count;
mod export;
mod files;
mod history;
mod notes;
mod page;
mod plan;
mod progress;
mod resume;
mod sink;
mod spool;
mod times;

use subgrounds_core::ReadInfo;

pub(crate) use arguments::Arguments;
use notes::Notes;
use plan::Plan;
use progress::Progress;

use crate::failure::Failure;
use crate::input::Input;
use crate::terminal;

pub(crate) async fn run(mut arguments: Arguments) -> Result<(), Failure> {
    if !arguments.reading.chain.is_empty() {
        let source = &mut arguments.source;
        if source.query.is_some()
            || (source.url.is_some() && (source.file.is_some() || source.entity.is_some()))
        {
            return Err(Failure::usage(
                "--chain replaces the URL argument, so give each subgraph with its own --chain",
            ));
        }
        source.query = source.url.take();
        return chains::run(&arguments).await;
    }
    let outcome = async {
        choose_block_by_time(&mut arguments).await?;
        read(&arguments).await
    };
    let outcome = outcome.await;
    outcome.map_err(|failure| arguments.connection.explain(arguments.source.url(), failure))
}

/// Converts `--at` into a `--block`, so that shards and resumed exports agree on the block.
async fn choose_block_by_time(arguments: &mut Arguments) -> Result<(), Failure> {
    let Some(time) = arguments.reading.at else { return Ok(()) };
    plan::format_of(&arguments.output)?;
    let blocks = arguments.client(arguments.source.url(), |_| {})?.blocks_at([time]).await?;
    arguments.reading.block = blocks.first().map(|block| block.number().into());
    Ok(())
}

async fn read(arguments: &Arguments) -> Result<(), Failure> {
    let format = plan::format_of(&arguments.output)?;
    let progress = Progress::new(&arguments.output, format);
    let client = arguments.client(arguments.source.url(), progress.hook())?;
    let input = Input::read(&arguments.source)?;
    progress.start();
    let schema = input.schema(&client).await?;
    if arguments.reading.count {
        return count::run(&client, arguments, &input.document(&schema)?, &schema, &progress).await;
    }
    if let Some(size) = arguments.reading.page {
        return page::run(&client, arguments, &input.document(&schema)?, size, &progress).await;
    }
    let mut plan = Plan::new(arguments, format, input.document(&schema)?, schema)?;
    for warning in plan.resolved.warnings() {
        progress.say(format_args!("warning: {warning}"));
    }
    if let Some((number, count)) = arguments.reading.shard {
        plan.document = client.shard(&plan.document, number, count).await?;
    }
    if let Some(blocks) = arguments.reading.blocks.clone() {
        return history::by_block(&client, plan, blocks, &progress).await;
    }
    if let Some(times) = &arguments.reading.times {
        return history::by_time(&client, plan, times, &progress).await;
    }
    progress.expect(plan.most_rows());
    let (info, notes) = export::run(&client, &plan, &progress).await?;
    report(&plan, &info, notes, &progress);
    Ok(())
}

fn report(plan: &Plan<'_>, info: &ReadInfo, notes: Notes, progress: &Progress) {
    warnings(info).for_each(terminal::say);
    if !plan.arguments.output.quiet {
        progress.summarise(info);
        notes.finish().iter().for_each(|note| terminal::say(format_args!("note: {note}")));
    }
}

fn warnings(info: &ReadInfo) -> impl Iterator<Item = String> {
    let failed = "warning: the subgraph has failed while indexing, so its rows may be wrong";
    let unconfirmed = info
        .block()
        .filter(|_| !info.is_confirmed())
        .map(|it| terminal::unconfirmed(it).to_string());
    info.has_indexing_errors().then(|| failed.to_owned()).into_iter().chain(unconfirmed)
}
