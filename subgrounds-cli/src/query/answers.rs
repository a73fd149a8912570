//! Writes the results of several reads to one output, as table rows or as the items of a JSON
//! array.

use std::fs::File;
use std::io::Write;

use subgrounds_core::query::DocumentResponse;
use subgrounds_core::table::rows_with_origin;
use subgrounds_core::{Block, Error};

use super::arguments::Format;
use super::files::Files;
use super::plan::Plan;
use super::sink::Sink;
use crate::failure::Failure;
use crate::{output, terminal};

pub(super) struct Answers<'a> {
    plan: &'a Plan<'a>,
    files: Option<Files>,
    sinks: Vec<Box<dyn Sink>>,
    json: Option<Box<dyn Write>>,
    items: u64,
    /// False once a subgraph has failed. The files then keep their `.partial` names.
    is_complete: bool,
    notes: Vec<String>,
}

impl<'a> Answers<'a> {
    pub(super) fn open(plan: &'a Plan<'a>) -> Result<Self, Failure> {
        let output = &plan.arguments.output;
        let mut files = output.file().map(|path| Files::open(plan, path)).transpose()?;
        let mut outs = match (&mut files, output.path()) {
            (Some(files), _) => files.start_over().and_then(|()| files.handles())?,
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

    /// Writes the result of one read. `label` is a key and value, such as a time or a chain's name,
    /// that identify the read along with its block.
    pub(super) fn write(
        &mut self,
        response: DocumentResponse,
        label: Option<(&str, &str)>,
    ) -> Result<(), Failure> {
        self.write_pieces(response.block().cloned().as_ref(), [Ok(response)].into_iter(), label)
    }

    /// Like `write`, for a result whose root lists are split into several pieces.
    pub(super) fn write_pieces(
        &mut self,
        block: Option<&Block>,
        pieces: impl Iterator<Item = Result<DocumentResponse, Error>>,
        label: Option<(&str, &str)>,
    ) -> Result<(), Failure> {
        let member = label
            .map(|(key, value)| format!("\"{key}\":{},", serde_json::Value::from(value)))
            .unwrap_or_default();
        let block = serde_json::Value::from(block.map(Block::number));
        self.begin_item(&format!("{{{member}\"block\":{block},\"data\":{{"))?;
        let (mut notes, mut data) = (self.plan.notes(None), DataMembers::default());
        for piece in pieces {
            let piece = piece?;
            for row in rows_with_origin(&piece, label.map(|(_, value)| value)) {
                notes.see_row(row.root(), row.json().view());
                self.sinks.iter_mut().try_for_each(|sink| sink.write(&row))?;
            }
            if let Some(out) = &mut self.json {
                out.write_all(data.text_of(&piece).as_bytes())?;
            }
        }
        if let Some(out) = &mut self.json {
            write!(out, "{}}}}}", data.end_of_root())?;
        }
        for note in notes.finish() {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
        Ok(())
    }

    pub(super) fn write_failure(&mut self, source: &str, failure: &Failure) -> Result<(), Failure> {
        let [source, error] =
            [source, &crate::redact::redact(&failure.to_string())].map(serde_json::Value::from);
        self.is_complete = false;
        self.begin_item(&format!("{{\"source\":{source},\"error\":{error}}}"))
    }

    fn begin_item(&mut self, item: &str) -> Result<(), Failure> {
        let Some(out) = &mut self.json else { return Ok(()) };
        self.items += 1;
        Ok(out
            .write_all(format!("{}\n{item}", if self.items == 1 { "[" } else { "," }).as_bytes())?)
    }

    /// Returns the `.partial` names that the files will keep, if a subgraph has failed.
    pub(super) fn partial_names(&self) -> Option<String> {
        self.files.as_ref().filter(|_| !self.is_complete).map(Files::partial_names)
    }

    pub(super) fn finish(self, written: Result<(), Failure>) -> Result<(), Failure> {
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

/// Joins the pieces of a result into the members of one `data` object.
#[derive(Default)]
struct DataMembers {
    key: Option<String>,
    is_list: bool,
    has_rows: bool,
}

impl DataMembers {
    fn text_of(&mut self, piece: &DocumentResponse) -> String {
        let mut text = String::new();
        for (key, value) in piece.data().view().members() {
            if self.key.as_deref() != Some(key) {
                let comma = if self.key.is_some() { "," } else { "" };
                let bracket = if value.is_list() { "[" } else { "" };
                text.extend([self.end_of_root(), comma, "\"", key, "\":", bracket]);
                *self =
                    Self { key: Some(key.to_owned()), is_list: value.is_list(), has_rows: false };
            }
            for row in value.items().chain((!self.is_list).then_some(value)) {
                text.extend([if self.has_rows { "," } else { "" }, &row.text()]);
                self.has_rows = true;
            }
        }
        text
    }

    fn end_of_root(&self) -> &'static str {
        if self.is_list { "]" } else { "" }
    }
}
