//! `--chain`: runs one query on several subgraphs, and writes the results as one output.
//!
//! The subgraphs are read concurrently, each into a temporary file. This keeps memory flat, lets
//! the output follow the user's order, and keeps out the rows of a subgraph that fails halfway.

use futures_util::future::join_all;
use subgrounds_core::internal::{InPieces, piece_as_response};
use subgrounds_core::query::Document;
use subgrounds_core::table::OriginKind;
use subgrounds_core::{Chains, Client};
use subgrounds_schema::Schema;

use super::answers::Answers;
use super::arguments::Arguments;
use super::chain_entity;
use super::plan::{self, Plan};
use super::spool::Spool;
use crate::failure::Failure;
use crate::input::Input;
use crate::terminal;

pub(super) async fn run(arguments: &Arguments) -> Result<(), Failure> {
    let format = plan::format_of(&arguments.output)?;
    let (mut urls, mut clients) = (Vec::new(), Vec::new());
    for text in &arguments.reading.chain {
        // The error does not quote the argument, which may contain a key.
        let named =
            text.split_once('=').filter(|(name, _)| !name.is_empty() && !name.contains(['/', '?']));
        let (name, url) = named.ok_or_else(|| Failure::usage("--chain needs NAME=URL"))?;
        clients.push((
            name,
            arguments.client(url, |_| {}).map_err(|it| it.about(format_args!("`{name}`")))?,
        ));
        urls.push(url);
    }
    // This call only validates the chains' names.
    Chains::new(clients.clone())?;
    let input = Input::read(&arguments.source)?;
    let (schema, document, queries) = match arguments.source.entity {
        Some(_) => entity_queries(&input, &clients).await?,
        None => {
            let schema = first_schema(&input, &clients).await?;
            let document = input.document(&schema)?;
            (schema, document.clone(), clients.iter().map(|_| Ok(document.clone())).collect())
        }
    };
    let plan = Plan::new(arguments, format, document, schema)?.with_origin(OriginKind::Source);
    plan.resolved.warnings().iter().for_each(|it| terminal::say(format_args!("warning: {it}")));
    let (mut answers, mut failures) = (Answers::open(&plan)?, Vec::new());
    let mut written = Ok(());
    let read = async |((name, client), query): (&(&str, Client), Result<Document, Failure>)| {
        let answer = client.fetch_with_info(&InPieces::new(&query?, Spool::default)).await;
        answer.map_err(|error| Failure::from(error).about(format_args!("`{name}`")))
    };
    let results = join_all(clients.iter().zip(queries).map(read)).await;
    for ((result, (name, _)), url) in results.into_iter().zip(&clients).zip(urls) {
        written = written.and_then(|()| match result {
            Ok((spool, info)) => {
                super::warnings(&info)
                    .for_each(|it| terminal::say(format_args!("{it} (`{name}`)")));
                let pieces = spool.into_pieces()?.map(|it| Ok(piece_as_response(it?, &info)));
                answers.write_pieces(info.block(), pieces, Some(("source", name)))
            }
            Err(failure) => {
                let failure = arguments.connection.explain(url, failure);
                let written = answers.write_failure(name, &failure);
                failures.push(failure);
                written
            }
        });
    }
    let kept = answers.partial_names();
    answers.finish(written)?;
    let Some(last) = failures.pop() else { return Ok(()) };
    failures.iter().for_each(Failure::say);
    Err(kept
        .into_iter()
        .fold(last, |it, names| it.hint(format!("the other subgraphs' rows are in {names}"))))
}

/// Returns the schema of the first subgraph that provides one. A subgraph that fails here will fail
/// again when it is read, and is reported then.
async fn first_schema(input: &Input<'_>, clients: &[(&str, Client)]) -> Result<Schema, Failure> {
    let mut failures = Vec::new();
    for (name, client) in clients {
        match input.schema(client).await {
            Ok(schema) => return Ok(schema),
            Err(failure) => failures.push(failure.about(format_args!("`{name}`"))),
        }
    }
    Err(report_all(failures))
}

/// Returns the schema and query that describe the output, and each subgraph's own query for the
/// entity.
async fn entity_queries(
    input: &Input<'_>,
    clients: &[(&str, Client)],
) -> Result<(Schema, Document, Vec<Result<Document, Failure>>), Failure> {
    let prepare = async |(name, client): &(&str, Client)| {
        let prepared = input.schema(client).await.and_then(|it| Ok((input.document(&it)?, it)));
        prepared.map_err(|failure| failure.about(format_args!("`{name}`")))
    };
    let prepared = join_all(clients.iter().map(prepare)).await;
    let usable = clients.iter().zip(&prepared).filter_map(|((name, _), prepared)| {
        prepared.as_ref().ok().map(|(document, schema)| (*name, schema, document))
    });
    let usable: Vec<_> = usable.collect();
    if usable.is_empty() {
        return Err(report_all(prepared.into_iter().filter_map(Result::err).collect()));
    }
    let (schema, document) = chain_entity::union(&usable)?;
    Ok((schema, document, prepared.into_iter().map(|it| it.map(|(query, _)| query)).collect()))
}

/// Prints every failure but the last, and returns the last for the command to exit with.
fn report_all(mut failures: Vec<Failure>) -> Failure {
    let last = failures.pop().unwrap_or_else(|| Failure::usage("there is no subgraph to read"));
    failures.iter().for_each(Failure::say);
    last
}
