//! One query at many blocks or times, or on many subgraphs, written as one output.

use std::fs::File;
use std::io::Write;
use std::ops::RangeInclusive;

use futures_util::TryStreamExt;
use futures_util::future::join_all;
use subgrounds_core::query::{Document, DocumentResponse};
use subgrounds_core::scalar::Timestamp;
use subgrounds_core::table::{OriginKind, rows_with_origin};
use subgrounds_core::{Chains, Client, History};
use subgrounds_schema::Schema;

use super::arguments::{Arguments, Format};
use super::files::Files;
use super::plan::{self, Plan};
use super::progress::Progress;
use super::sink::Sink;
use super::{chain_entity, times};
use crate::failure::Failure;
use crate::input::Input;
use crate::{output, terminal};

pub(super) async fn by_block(
    client: &Client,
    plan: Plan<'_>,
    blocks: RangeInclusive<u64>,
    progress: &Progress,
) -> Result<(), Failure> {
    let step = times::blocks_between_reads(plan.arguments.reading.step)?;
    let history = client.history(&plan.document, blocks.step_by(step));
    write_history(&plan.with_origin(OriginKind::Block), history, progress, |answers, response| {
        answers.write(&response, None)
    })
    .await
}

pub(super) async fn by_time(
    client: &Client,
    plan: Plan<'_>,
    range: &RangeInclusive<Timestamp>,
    progress: &Progress,
) -> Result<(), Failure> {
    let history = client
        .history_by_time(&plan.document, times::each_time(range, plan.arguments.reading.step)?);
    write_history(
        &plan.with_origin(OriginKind::Time),
        history,
        progress,
        |answers, (time, response)| answers.write(&response, Some(("time", &time.to_rfc3339()))),
    )
    .await
}

async fn write_history<T>(
    plan: &Plan<'_>,
    mut history: History<T>,
    progress: &Progress,
    write: impl Fn(&mut Answers<'_>, T) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let mut answers = Answers::open(plan)?;
    let written = async {
        while let Some((_, result)) = history.try_next().await? {
            write(&mut answers, result)?;
        }
        Ok(())
    };
    let written = written.await;
    progress.clear();
    answers.finish(written)?;
    let info = history.info();
    super::warnings(&info).for_each(terminal::say);
    if !info.is_confirmed() {
        terminal::say(format_args!(
            "warning: the newest blocks are not confirmed to be of one chain; {}",
            terminal::WHY_UNCONFIRMED
        ));
    }
    progress.summarise(&info);
    Ok(())
}

pub(super) async fn chains(arguments: &Arguments) -> Result<(), Failure> {
    let format = plan::format_of(&arguments.output)?;
    let (mut urls, mut clients) = (Vec::new(), Vec::new());
    for text in &arguments.reading.chain {
        // The text is not shown, since it may hold a key.
        let named =
            text.split_once('=').filter(|(name, _)| !name.is_empty() && !name.contains(['/', '?']));
        let (name, url) = named.ok_or_else(|| Failure::usage("--chain needs NAME=URL"))?;
        clients.push((
            name,
            arguments.client(url, |_| {}).map_err(|it| it.about(format_args!("`{name}`")))?,
        ));
        urls.push(url);
    }
    // Only checks the chains' names.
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
        let answer = client.fetch_with_info(&query?).await;
        answer.map_err(|error| Failure::from(error).about(format_args!("`{name}`")))
    };
    let results = join_all(clients.iter().zip(queries).map(read)).await;
    for ((result, (name, _)), url) in results.into_iter().zip(&clients).zip(urls) {
        written = written.and_then(|()| match result {
            Ok((response, info)) => {
                super::warnings(&info)
                    .for_each(|it| terminal::say(format_args!("{it} (`{name}`)")));
                answers.write(&response, Some(("source", name)))
            }
            Err(failure) => {
                let failure = arguments.connection.explain(url, failure);
                let written = answers.write_failure(name, &failure);
                failures.push(failure);
                written
            }
        });
    }
    let kept = answers.files.as_ref().filter(|_| !failures.is_empty()).map(Files::partial_names);
    answers.is_complete = failures.is_empty();
    answers.finish(written)?;
    let Some(last) = failures.pop() else { return Ok(()) };
    failures.iter().for_each(Failure::say);
    Err(kept
        .into_iter()
        .fold(last, |it, names| it.hint(format!("the other subgraphs' rows are in {names}"))))
}

/// That of the first subgraph that gives one. Those that do not will fail again, and be reported then.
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

/// The schema and the query that describe the output, and each subgraph's own query of the entity.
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

/// Prints every failure but the last, which the command then ends with.
fn report_all(mut failures: Vec<Failure>) -> Failure {
    let last = failures.pop().unwrap_or_else(|| Failure::usage("there is no subgraph to read"));
    failures.iter().for_each(Failure::say);
    last
}

/// Whole answers, as the rows of tables or as the items of a JSON array.
struct Answers<'a> {
    plan: &'a Plan<'a>,
    files: Option<Files>,
    sinks: Vec<Box<dyn Sink>>,
    json: Option<Box<dyn Write>>,
    items: u64,
    /// A file gets its own name only if no subgraph failed.
    is_complete: bool,
    notes: Vec<String>,
}

impl<'a> Answers<'a> {
    fn open(plan: &'a Plan<'a>) -> Result<Self, Failure> {
        let output = &plan.arguments.output;
        let mut files = output.file().map(|path| Files::open(plan, path)).transpose()?;
        let mut outs = match (&mut files, output.path()) {
            (Some(files), _) => files.start_afresh().and_then(|()| files.handles())?,
            (None, Some(path)) => {
                vec![Box::new(File::create(path).map_err(|it| Failure::unwritable(path, it))?)
                    as Box<dyn Write>]
            }
            (None, None) => vec![output::stdout()],
        };
        let json = outs.pop_if(|_| plan.format == Format::Json);
        Ok(Self {
            plan,
            files,
            sinks: plan.sinks(outs, false)?,
            json,
            items: 0,
            is_complete: true,
            notes: Vec::new(),
        })
    }

    /// `label` is the key and the value that tell this read from the others, beside its block.
    fn write(
        &mut self,
        response: &DocumentResponse,
        label: Option<(&str, &str)>,
    ) -> Result<(), Failure> {
        let mut notes = self.plan.notes(None);
        for row in rows_with_origin(response, label.map(|(_, value)| value)) {
            notes.see_row(row.root(), row.json().view());
            self.sinks.iter_mut().try_for_each(|sink| sink.write(&row))?;
        }
        for note in notes.finish() {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
        let label = label
            .map(|(key, value)| format!("\"{key}\":{},", serde_json::Value::from(value)))
            .unwrap_or_default();
        let block = serde_json::Value::from(response.block().map(|it| it.number()));
        self.write_item(format_args!("{{{label}\"block\":{block},\"data\":{}}}", response.data()))
    }

    fn write_failure(&mut self, source: &str, failure: &Failure) -> Result<(), Failure> {
        let [source, error] =
            [source, &crate::redact::redact(&failure.to_string())].map(serde_json::Value::from);
        self.write_item(format_args!("{{\"source\":{source},\"error\":{error}}}"))
    }

    fn write_item(&mut self, item: std::fmt::Arguments<'_>) -> Result<(), Failure> {
        let Some(out) = &mut self.json else { return Ok(()) };
        self.items += 1;
        Ok(out
            .write_all(format!("{}\n{item}", if self.items == 1 { "[" } else { "," }).as_bytes())?)
    }

    fn finish(self, written: Result<(), Failure>) -> Result<(), Failure> {
        let finished = written.and_then(|()| {
            self.json
                .into_iter()
                .try_for_each(|mut out| out.write_all(b"\n]\n").and_then(|()| out.flush()))?;
            Ok(self.sinks.into_iter().try_for_each(Sink::finish)?)
        });
        match (finished, &self.files) {
            (Err(failure), Some(files)) => return Err(files.abandon(failure, false)),
            (Ok(()), Some(files)) if self.is_complete => files.publish(self.plan)?,
            (finished, _) => finished?,
        }
        self.notes
            .iter()
            .filter(|_| !self.plan.arguments.output.quiet)
            .for_each(|it| terminal::say(format_args!("note: {it}")));
        Ok(())
    }
}
