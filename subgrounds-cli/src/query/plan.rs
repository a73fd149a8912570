//! What a run will write: its format, its tables and their files.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use subgrounds_core::Checkpoint;
use subgrounds_core::query::{Document, EVERY_ROW};
use subgrounds_core::table::{self, ExportOptions, Layout, OriginKind, TableWriter};
use subgrounds_schema::Schema;

use super::arguments::{Arguments, Format, Output};
use super::notes::Notes;
use super::sink::{JsonSink, Screen, Sink};
use crate::connect::Set;
use crate::failure::{Exit, Failure};
use crate::{output, terminal};

/// How many rows of each table a terminal shows unless `--format table` is given.
const PREVIEW_ROWS: usize = 100;

pub(super) struct Plan<'a> {
    pub(super) arguments: &'a Arguments,
    pub(super) format: Format,
    pub(super) schema: Schema,
    pub(super) document: Document,
    pub(super) resolved: Document,
    /// Empty for `json`, which is not flattened.
    pub(super) layouts: Vec<Layout>,
}

/// Chooses the output format, and rejects options that the format does not support. It runs before
/// any request is sent.
pub(super) fn format_of(output: &Output) -> Result<Format, Failure> {
    let is_on_screen = output.path().is_none() && io::stdout().is_terminal();
    let format = match (output.format, output.file()) {
        (Some(format), _) => format,
        (None, Some(path)) => {
            let extension = path.extension().unwrap_or_default().to_string_lossy();
            Format::from_str(&extension, true).map_err(|_| {
                Failure::usage(format_args!("the name {} does not say its format", path.display()))
                    .hint("end it in .json, .jsonl, .csv or .parquet, or give --format")
            })?
        }
        (None, None) if is_on_screen => Format::Table,
        (None, None) => Format::Json,
    };
    Err(Failure::usage(match format {
        Format::Parquet if output.resume => {
            "--resume works on CSV and JSON Lines files; split a long Parquet export with --shard"
        }
        _ if output.resume && !(format.can_resume() && output.file().is_some()) => {
            "--resume works on CSV and JSON Lines files"
        }
        Format::Json | Format::Table if output.floats => "--floats needs csv, jsonl or parquet",
        Format::Json if output.table.is_some() => "--table needs a format other than json",
        Format::Parquet if is_on_screen => {
            "Parquet cannot be shown on a terminal; name a file with --output"
        }
        _ => return Ok(format),
    }))
}

impl<'a> Plan<'a> {
    pub(super) fn new(
        arguments: &'a Arguments,
        format: Format,
        document: Document,
        schema: Schema,
    ) -> Result<Self, Failure> {
        if arguments.reading.block.is_some() && !schema.is_subgraph() {
            return Err(Failure::usage("--block needs a subgraph, and this API is not one"));
        }
        let layouts = match (format, &arguments.output.table) {
            (Format::Json, _) => Vec::new(),
            (_, Some(name)) => {
                vec![Layout::named(&document, &schema, name).map_err(Failure::usage)?]
            }
            (_, None) => Layout::all(&document, &schema)?,
        };
        if format != Format::Json && layouts.is_empty() {
            return Err(Failure::new(Exit::Query, "the query selects no column"));
        }
        let resolved = document.resolve(&schema)?;
        let plan = Self { arguments, format, schema, document, resolved, layouts };
        if plan.has_file_per_table() && arguments.output.file().is_none() {
            let names = plan.table_names().join(", ");
            return Err(Failure::usage(format_args!("the query makes several tables: {names}"))
                .hint("choose one with --table, or give --output, which writes a file for each"));
        }
        Ok(plan)
    }

    /// Adds the columns that say which of several reads each row came from.
    pub(super) fn with_origin(self, kind: OriginKind) -> Self {
        Self { layouts: self.layouts.into_iter().map(|it| it.with_origin(kind)).collect(), ..self }
    }

    pub(super) fn table_names(&self) -> Vec<String> {
        self.layouts.iter().map(|it| it.name().to_owned()).collect()
    }

    pub(super) fn has_file_per_table(&self) -> bool {
        self.layouts.len() > 1 && self.format != Format::Table
    }

    /// Returns `out.csv` itself, or `out.TABLE.csv` for each table if there are several.
    pub(super) fn paths(&self, path: &Path) -> Vec<PathBuf> {
        if !self.has_file_per_table() {
            return vec![path.to_owned()];
        }
        let extension = path.extension().map(|it| format!(".{}", it.display())).unwrap_or_default();
        let named =
            |name| output::with_suffix(&path.with_extension(""), &format!(".{name}{extension}"));
        self.table_names().into_iter().map(named).collect()
    }

    pub(super) fn has_nullable_root_list(&self) -> bool {
        let mut types = self.resolved.query().selections().iter().map(|it| &it.fmeta().type_ref);
        types.any(|it| it.is_list() && !it.is_non_null())
    }

    /// Creates the `Notes` for a read that starts at this checkpoint.
    pub(super) fn notes(&self, from: Option<&Checkpoint>) -> Notes {
        let is_partial = from.is_some() || self.arguments.reading.shard.is_some();
        let mut notes = Notes::new(&self.schema, &self.resolved, is_partial);
        if let (Some(checkpoint), [_]) = (from, self.resolved.query().selections()) {
            notes.begin_at(checkpoint.rows());
        }
        notes
    }

    /// Returns the maximum number of root rows, if the query limits them.
    pub(super) fn most_rows(&self) -> Option<u64> {
        let roots = self.resolved.query().selections().iter();
        let most = roots.map(|root| match root.fmeta().type_ref.is_list() {
            true => u64::try_from(root.argument("first")?.as_i64()?).ok(),
            false => Some(1),
        });
        let most = most.sum::<Option<u64>>()?;
        (most < EVERY_ROW.into() && self.arguments.reading.shard.is_none()).then_some(most)
    }

    /// Creates a sink for each of `outs`, which must be in the order of [`paths`](Self::paths).
    pub(super) fn sinks(
        &self,
        outs: Vec<Box<dyn Write>>,
        is_appending: bool,
    ) -> Result<Vec<Box<dyn Sink>>, Failure> {
        let output = &self.arguments.output;
        let sink = |(index, out): (usize, Box<dyn Write>)| -> Result<Box<dyn Sink>, Failure> {
            let format = match self.format {
                Format::Json => return Ok(Box::new(JsonSink::new(&self.resolved, out))),
                Format::Table => {
                    let is_on_stdout = output.path().is_none();
                    let limit = (output.format.is_none() && is_on_stdout).then_some(PREVIEW_ROWS);
                    let width = terminal::width().filter(|_| is_on_stdout);
                    return Ok(Box::new(Screen::new(&self.layouts, limit, width, out)));
                }
                Format::Jsonl => table::Format::JsonLines,
                Format::Csv => table::Format::Csv,
                #[cfg(feature = "parquet")]
                Format::Parquet => table::Format::Parquet,
                #[cfg(not(feature = "parquet"))]
                Format::Parquet => {
                    return Err(Failure::usage("this build has no `parquet` feature"));
                }
            };
            let options = ExportOptions::new(format)
                .set_if(output.floats, ExportOptions::with_floats)
                .set_if(output.no_formula_guard, ExportOptions::without_formula_guard)
                .set_if(is_appending, ExportOptions::without_header);
            Ok(Box::new(TableWriter::new(self.layouts[index].clone(), options, out)?))
        };
        outs.into_iter().enumerate().map(sink).collect()
    }
}

impl Set for ExportOptions {}
