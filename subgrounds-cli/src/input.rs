//! Reads the query and its variables from arguments, files or stdin, and builds one document.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use subgrounds_core::query::{
    Document, EVERY_ROW, InputValue, MAX_QUERY_BYTES, QuerySource, Selection, VariableDefinition,
    Variables, input_value_of_argument,
};
use subgrounds_core::{Client, Error, ErrorKind, Json};
use subgrounds_schema::{ArgumentMeta, Schema, TypeKind, TypeRef, did_you_mean, text};

use crate::connect::Set;
use crate::failure::{Exit, Failure, failed_introspection};

/// The size of the longest allowed query in UTF-32, with a byte-order mark.
const MAX_FILE_BYTES: usize = 4 * (MAX_QUERY_BYTES + 1);

/// The subgraph, and the query to run on it.
#[derive(clap::Args)]
pub(crate) struct Source {
    /// The subgraph's URL, or its id on The Graph's gateway
    #[arg(required = true, index = 1)]
    pub(crate) url: Option<String>,
    /// The GraphQL query [default: stdin]
    #[arg(conflicts_with = "file", index = 2)]
    pub(crate) query: Option<String>,
    /// Read the query from this file, following its `#import` lines
    #[arg(short, long, value_name = "Q.graphql")]
    pub(crate) file: Option<PathBuf>,
    /// Instead of a query, read every row of this entity, with all scalar fields and the id of each
    /// reference
    #[arg(long, value_name = "NAME", conflicts_with_all = ["query", "file", "operation", "var", "variables"])]
    pub(crate) entity: Option<String>,
    /// The interval to read, if --entity names an aggregation
    #[arg(long, value_parser = ["hour", "day"], requires = "entity")]
    interval: Option<String>,
    /// The operation to run, if the GraphQL text has several
    #[arg(long, value_name = "NAME")]
    pub(crate) operation: Option<String>,
    /// Set a variable, using JSON for a list or a filter; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    pub(crate) var: Vec<String>,
    /// Read variables from a file that holds a JSON object; --var overrides them
    #[arg(long, value_name = "FILE")]
    pub(crate) variables: Option<PathBuf>,
    /// Read every row of each list that has no `first`, instead of only 100; a list with a `first`
    /// keeps that limit
    #[arg(long)]
    pub(crate) all: bool,
    /// Accept an invalid query that graph-node would accept, and warn about each mistake
    #[arg(long)]
    pub(crate) lenient: bool,
    /// Read the schema from this snapshot instead of sending an introspection request
    #[arg(long, value_name = "FILE")]
    pub(crate) schema: Option<PathBuf>,
}

impl Source {
    pub(crate) fn url(&self) -> &str {
        self.url.as_deref().unwrap_or_default()
    }
}

/// The input that can be read and validated before the first request.
pub(crate) struct Input<'a> {
    source: &'a Source,
    /// The name that error messages use for the query.
    name: String,
    query: QuerySource,
    variables: Option<(String, Variables)>,
    assignments: Vec<(&'a str, &'a str)>,
    snapshot: Option<Schema>,
}

impl Set for QuerySource {}

impl<'a> Input<'a> {
    pub(crate) fn read(source: &'a Source) -> Result<Self, Failure> {
        let assignment = |text: &'a String| {
            let (name, value) = text.split_once('=').ok_or_else(|| {
                Failure::usage(format_args!("--var needs NAME=VALUE, but got `{text}`"))
            })?;
            Ok((name.trim().trim_start_matches('$'), value))
        };
        let assignments = source.var.iter().map(assignment).collect::<Result<_, Failure>>()?;
        let (name, query) = match source.entity {
            Some(_) => (String::new(), QuerySource::new("")),
            None => read_query(source.query.as_deref(), source.file.as_deref())?,
        };
        let query = (query.set(source.operation.as_deref(), QuerySource::with_operation))
            .set_if(source.lenient, QuerySource::lenient);
        let variables = source.variables.as_deref().map(read_variables).transpose()?;
        let snapshot = source.schema.as_deref().map(read_snapshot).transpose()?;
        Ok(Self { source, name, query, variables, assignments, snapshot })
    }

    pub(crate) async fn schema(&self, client: &Client) -> Result<Schema, Failure> {
        Ok(match self.snapshot.clone() {
            // A hand-written snapshot may not look like a subgraph, although the server is one and
            // stops its lists at 100 rows. So check the server's schema.
            Some(bare) if self.source.all && !bare.is_subgraph() => {
                client.schema().await.ok().filter(Schema::is_subgraph).unwrap_or(bare)
            }
            Some(schema) => schema,
            None => client.schema().await.map_err(failed_introspection)?,
        })
    }

    pub(crate) fn document(&self, schema: &Schema) -> Result<Document, Failure> {
        if let Some(entity) = &self.source.entity {
            return crate::entity::document(schema, entity, self.source.interval.as_deref());
        }
        let named = |error| in_query(error, &self.name);
        let document = Document::parse_source(schema, &self.query).map_err(named)?;
        let document = document.with_variables(self.values(schema, document.query().vardefs())?);
        let resolved = document.resolve(schema).map_err(named)?;
        if !self.source.all {
            return Ok(document);
        }
        if !schema.is_subgraph() {
            return Err(Failure::new(Exit::Query, "--all needs a subgraph, and this API is not one: its lists cannot be paged, and the server may cut them short without an error")
                .hint("leave --all out, and page with the API's own arguments"));
        }
        Ok(resolved.map(|field| match lacks_first(schema, field) {
            true => field.with_argument("first", InputValue::Int(EVERY_ROW.into())),
            false => field.clone(),
        }))
    }

    fn values(&self, schema: &Schema, all: &[VariableDefinition]) -> Result<Variables, Failure> {
        let mut values = Variables::new();
        if let Some((file, variables)) = &self.variables {
            for (name, value) in variables.iter() {
                let value = self.checked(schema, all, name, |_| Ok(value.clone()));
                values.insert(name, value.map_err(|failure| failure.about(file))?);
            }
        }
        for (name, text) in &self.assignments {
            let value = self.checked(schema, all, name, |type_ref| typed(schema, type_ref, text));
            values.insert(*name, value.map_err(|failure| failure.about("--var"))?);
        }
        Ok(values)
    }

    /// Validates one variable. An undeclared name is an error, because a misspelling would leave
    /// the real variable unset and silently drop its filter.
    fn checked(
        &self,
        schema: &Schema,
        declared: &[VariableDefinition],
        name: &str,
        value: impl FnOnce(&TypeRef) -> Result<InputValue, Error>,
    ) -> Result<InputValue, Failure> {
        let Some(variable) = declared.iter().find(|it| it.name() == name) else {
            let hint = did_you_mean(name, declared.iter().map(VariableDefinition::name));
            let failure =
                Failure::usage(format_args!("the query declares no variable `{name}`{hint}"));
            return match (schema.is_subgraph(), self.source.lenient) {
                // The document itself warns that the value is ignored.
                (true, true) => Ok(InputValue::Null),
                (true, false) => Err(failure.hint("--lenient ignores it, as graph-node does")),
                (false, _) => Err(failure),
            };
        };
        let value = value(variable.type_ref())
            .map_err(|error| Failure::usage(error).about(format_args!("`{name}`")))?;
        let wanted = ArgumentMeta::new(name, variable.type_ref().clone());
        input_value_of_argument(schema, &wanted, value).map_err(Failure::usage)
    }
}

/// Prefixes an error with the query's name, unless the error already names a file.
pub(crate) fn in_query(error: Error, name: &str) -> Failure {
    match error.file() {
        Some(_) => Failure::from(error),
        None => Failure::from(error).about(name),
    }
}

pub(crate) fn read_snapshot(path: &Path) -> Result<Schema, Failure> {
    Schema::from_file(path).map_err(|error| {
        Failure::from(error).hint("make a snapshot with `subgrounds schema pull URL --output FILE`")
    })
}

/// Whether a resolved field is a list with no `first`, which the server limits to 100 rows.
pub(crate) fn lacks_first(schema: &Schema, field: &Selection) -> bool {
    schema.is_entity_list(field.fmeta())
        && field.argument("first").is_none_or(|first| *first == InputValue::Null)
}

/// Parses the value of a `--var` by its declared type, so that `007` stays `007` in a `String`.
fn typed(schema: &Schema, type_ref: &TypeRef, text: &str) -> Result<InputValue, Error> {
    let is_object = schema.type_of(type_ref).is_some_and(|it| it.kind == TypeKind::InputObject);
    let trimmed = text.trim();
    Ok(match (type_ref.name(), trimmed) {
        _ if is_object || type_ref.is_list() && trimmed.starts_with('[') => {
            trimmed.parse::<Json>()?.into()
        }
        ("String" | "ID", _) => text.into(),
        (_, "null") => InputValue::Null,
        ("Boolean", "true" | "false") => InputValue::Boolean(trimmed == "true"),
        _ => trimmed.into(),
    })
}

/// Reads the query from an argument, a file or stdin. Also returns a name for it, for use in error
/// messages.
pub(crate) fn read_query(
    text: Option<&str>,
    file: Option<&Path>,
) -> Result<(String, QuerySource), Failure> {
    let stdin = Path::new("-");
    let of_text = |(name, text): (String, String)| (name, QuerySource::new(text));
    let (name, query) = match (text, file) {
        (_, Some(path)) if path != stdin => {
            let query = QuerySource::from_file(path).map_err(|error| match error.kind() {
                ErrorKind::Io => Failure::usage(error),
                _ => error.into(),
            });
            (path.display().to_string(), query?)
        }
        (None, None) if io::stdin().is_terminal() => {
            return Err(Failure::usage("there is no query")
                .hint("give its text after the URL, name a file with --file, or pipe it in"));
        }
        (None | Some("-"), _) => of_text(read_text(stdin)?),
        (Some(text), _) if !text.contains('{') => {
            return Err(Failure::usage("the argument after the URL is not a GraphQL query")
                .hint("if it is a file, put --file before it"));
        }
        (Some(text), _) => of_text(("the query".into(), text::decode(text.into())?)),
    };
    if query.text().len() > MAX_QUERY_BYTES {
        return Err(too_long(&name));
    }
    if query.text().trim().is_empty() {
        return Err(Failure::usage("the query is empty").about(name));
    }
    Ok((name, query))
}

fn read_variables(path: &Path) -> Result<(String, Variables), Failure> {
    let (name, text) = read_text(path)?;
    let variables = Variables::from_json(&text).map_err(|it| Failure::usage(it).about(&name))?;
    Ok((name, variables))
}

/// Reads a file, or stdin for `-`. Returns a name for use in error messages, and the text.
fn read_text(path: &Path) -> Result<(String, String), Failure> {
    let is_stdin = path == Path::new("-");
    let name = if is_stdin { "stdin".to_owned() } else { path.display().to_string() };
    let unreadable = |error| Failure::usage(format_args!("cannot read {name}: {error}"));
    let reader: Box<dyn Read> = match is_stdin {
        true => Box::new(io::stdin()),
        false => Box::new(File::open(path).map_err(unreadable)?),
    };
    let mut bytes = Vec::new();
    reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(too_long(&name));
    }
    let text = text::decode(bytes).map_err(|error| Failure::from(error).about(&name))?;
    Ok((name, text))
}

fn too_long(name: &str) -> Failure {
    let message =
        format!("it is longer than {MAX_QUERY_BYTES} bytes, the most that a request holds");
    Failure::new(Exit::Query, message).about(name)
}
