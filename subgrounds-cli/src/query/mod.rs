//! `subgrounds query`: `input` makes a document, the `plan` picks a `sink` for its rows, and
//! `export` carries them there, to stdout or to `files` that can be resumed.

mod addresses;
mod arguments;
mod export;
mod files;
mod input;
mod notes;
mod plan;
mod progress;
mod resume;
mod sink;

use subgrounds_core::{Error, ErrorKind, ReadInfo};
use subgrounds_schema::Schema;

pub(crate) use arguments::Arguments;
use input::Input;
use notes::Notes;
use plan::Plan;
use progress::Progress;

use crate::failure::Failure;
use crate::terminal;

pub(crate) async fn run(arguments: &Arguments) -> Result<(), Failure> {
    read(arguments).await.map_err(|failure| arguments.connection.explain(&arguments.url, failure))
}

async fn read(arguments: &Arguments) -> Result<(), Failure> {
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
        // A snapshot that is kept by hand may not show that its lists stop at 100 rows.
        Some(bare) if arguments.all && !bare.is_subgraph() => {
            client.schema().await.ok().filter(Schema::is_subgraph).unwrap_or(bare)
        }
        Some(schema) => schema,
        None => client.schema().await.map_err(failed_introspection)?,
    };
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

/// A snapshot is advised unless the query would fail in the same way: for its URL, key or rate.
fn failed_introspection(error: Error) -> Failure {
    const ABSENT: [&str; 3] = ["cannot connect", "subgraph not found", "does not exist"];
    let is_misdirected = ABSENT.iter().any(|words| error.message().contains(words))
        || error.advice().is_some_and(|it| it.contains("URL") || it.contains("path"))
        || matches!(error.status(), Some(300..=399 | 404));
    let is_barred =
        matches!(error.kind(), ErrorKind::Auth | ErrorKind::Config | ErrorKind::RateLimited);
    if is_misdirected || is_barred {
        return error.into();
    }
    // The advice on a heavy or a failed query is about what it selects, which is not the user's.
    let error = match error.kind() {
        ErrorKind::Indexing | ErrorKind::TooHeavy => Error::new(error.kind(), error.message()),
        _ => error,
    };
    Failure::from(error).about("cannot read the schema").hint(
        "--schema FILE takes it from a snapshot, or from the subgraph's own schema.graphql, instead",
    )
}

fn report(plan: &Plan<'_>, info: &ReadInfo, notes: Notes, progress: &Progress) {
    if info.has_indexing_errors() {
        terminal::say("warning: the subgraph has failed while indexing, so its rows may be wrong");
    }
    if let Some(block) = info.block().filter(|_| !info.is_confirmed()) {
        terminal::say(format_args!(
            "warning: block {block} was not confirmed, so a reorganisation may have passed unseen; \
             if the chain moves fast, raise --confirm-blocks"
        ));
    }
    if !plan.arguments.output.quiet {
        progress.summarise(info);
        notes.finish().iter().for_each(|note| terminal::say(format_args!("note: {note}")));
    }
}
