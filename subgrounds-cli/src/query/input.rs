//! The query and its variables, from wherever the user put them, as one document.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use subgrounds_core::query::{
    Document, EVERY_ROW, InputValue, MAX_QUERY_BYTES, Selection, VariableDefinition, Variables,
    input_value_of_argument,
};
use subgrounds_core::{Error, Json};
use subgrounds_schema::{ArgumentMeta, Schema, TypeKind, TypeRef, did_you_mean, text};

use super::Arguments;
use crate::failure::{Exit, Failure};

/// The longest text, in UTF-32 with a byte-order mark.
const MAX_FILE_BYTES: usize = 4 * (MAX_QUERY_BYTES + 1);

/// All that can be read and checked before the first request.
pub(super) struct Input<'a> {
    arguments: &'a Arguments,
    query: Source,
    variables: Option<(String, Variables)>,
    assignments: Vec<(&'a str, &'a str)>,
}

struct Source {
    /// What errors call it.
    name: String,
    text: String,
}

impl<'a> Input<'a> {
    pub(super) fn read(arguments: &'a Arguments) -> Result<Self, Failure> {
        let assignment = |text: &'a String| {
            let (name, value) = text.split_once('=').ok_or_else(|| {
                Failure::usage(format_args!("--var needs NAME=VALUE, but got `{text}`"))
            })?;
            Ok((name.trim().trim_start_matches('$'), value))
        };
        let assignments = arguments.var.iter().map(assignment).collect::<Result<_, Failure>>()?;
        let query = query_source(arguments)?;
        let variables = arguments.variables.as_deref().map(read_variables).transpose()?;
        Ok(Self { arguments, query, variables, assignments })
    }

    pub(super) fn document(&self, schema: &Schema) -> Result<Document, Failure> {
        let Source { name, text } = &self.query;
        let document = match &self.arguments.operation {
            Some(operation) => Document::parse_operation(schema, text, operation),
            None => Document::parse(schema, text),
        };
        let document = document.map_err(|error| Failure::from(error).about(name))?;
        let document = document.with_variables(self.values(schema, document.query().vardefs())?);
        let resolved =
            document.resolve(schema).map_err(|error| Failure::from(error).about(name))?;
        if !self.arguments.all || !schema.is_subgraph() {
            return Ok(document);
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
                let value = checked(schema, all, name, |_| Ok(value.clone()));
                values.insert(name, value.map_err(|failure| failure.about(file))?);
            }
        }
        for (name, text) in &self.assignments {
            let value = checked(schema, all, name, |type_ref| typed(schema, type_ref, text));
            values.insert(*name, value.map_err(|failure| failure.about("--var"))?);
        }
        Ok(values)
    }
}

/// Whether a resolved field is a list that GraphQL's default cuts to 100 rows.
pub(super) fn lacks_first(schema: &Schema, field: &Selection) -> bool {
    schema.is_entity_list(field.fmeta())
        && field.argument("first").is_none_or(|first| *first == InputValue::Null)
}

/// A misspelt name would leave the real variable unset, and so drop its filter without a word.
fn checked(
    schema: &Schema,
    declared: &[VariableDefinition],
    name: &str,
    value: impl FnOnce(&TypeRef) -> Result<InputValue, Error>,
) -> Result<InputValue, Failure> {
    let Some(variable) = declared.iter().find(|it| it.name() == name) else {
        let hint = did_you_mean(name, declared.iter().map(VariableDefinition::name));
        return Err(Failure::usage(format_args!("the query declares no variable `{name}`{hint}")));
    };
    let value = value(variable.type_ref())
        .map_err(|error| Failure::usage(error).about(format_args!("`{name}`")))?;
    let wanted = ArgumentMeta::new(name, variable.type_ref().clone());
    input_value_of_argument(schema, &wanted, value).map_err(Failure::usage)
}

/// Reads the text of a `--var` by its declared type, so that `007` stays `007` in a `String`.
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

fn query_source(arguments: &Arguments) -> Result<Source, Failure> {
    let source = match (arguments.query.as_deref(), &arguments.file) {
        (_, Some(path)) => read_source(path)?,
        (None, None) if io::stdin().is_terminal() => {
            return Err(Failure::usage("there is no query")
                .hint("give its text after the URL, name a file with --file, or pipe it in"));
        }
        (None | Some("-"), None) => read_source(Path::new("-"))?,
        (Some(text), None) if !text.contains('{') => {
            return Err(Failure::usage("the argument after the URL is not a GraphQL query")
                .hint("if it is a file, put --file before it"));
        }
        (Some(text), None) => Source { name: "the query".into(), text: text::decode(text.into())? },
    };
    if source.text.len() > MAX_QUERY_BYTES {
        return Err(too_long(&source.name));
    }
    if source.text.trim().is_empty() {
        return Err(Failure::usage("the query is empty").about(source.name));
    }
    Ok(source)
}

fn read_variables(path: &Path) -> Result<(String, Variables), Failure> {
    let Source { name, text } = read_source(path)?;
    let variables = Variables::from_json(&text).map_err(|it| Failure::usage(it).about(&name))?;
    Ok((name, variables))
}

fn read_source(path: &Path) -> Result<Source, Failure> {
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
    Ok(Source { name, text })
}

fn too_long(name: &str) -> Failure {
    let message =
        format!("it is longer than {MAX_QUERY_BYTES} bytes, the most that a request holds");
    Failure::new(Exit::Query, message).about(name)
}
