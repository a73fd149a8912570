//! Parses GraphQL text into a [`Document`], and checks it against a schema.
//!
//! A `source` holds the text and its `imports`. Each of those is parsed as a `file`. The `reader`
//! then builds the tree from one operation and the `fragments` that the operation uses.

mod file;
mod fragments;
mod imports;
mod inputs;
mod outline;
mod reader;
mod source;
mod tokens;
mod unparsed;

use graphql_parser::query as ast;
use subgrounds_schema::{Schema, did_you_mean, syntax};

pub use source::QuerySource;
pub(crate) use unparsed::UnparsedText;

use super::Document;
use super::lenient::{self, Repairs, Strictness};
use crate::Error;
use file::{File, Operations};
use fragments::Fragments;
use reader::SyntaxReader;

/// The maximum length of a query's text, in bytes.
///
/// The Graph's gateway accepts no larger request. A later release may raise this limit.
pub const MAX_QUERY_BYTES: usize = 2_000_000;

/// The maximum number of fields in a query, counted with its fragments expanded.
///
/// For a query that is built in code and has no named fragments, the limit applies to each root
/// field separately. A later release may raise this limit.
pub const MAX_QUERY_FIELDS: usize = 10_000;

type Text<'a> = &'a str;

impl Document {
    /// Parses a text that contains one query, and checks its names against `schema`.
    ///
    /// Directives that are meant for other clients are dropped. A fragment may be defined more than
    /// once if the definitions are identical.
    ///
    /// For a mistake in the text, the error gives the line and column. For an unknown name, it also
    /// suggests the closest known name.
    pub fn parse(schema: &Schema, text: &str) -> Result<Self, Error> {
        Self::parse_source(schema, &QuerySource::new(text))
    }

    /// Like [`parse`](Self::parse), but picks the operation `name` from a text with several.
    pub fn parse_operation(schema: &Schema, text: &str, name: &str) -> Result<Self, Error> {
        Self::parse_source(schema, &QuerySource::new(text).with_operation(name))
    }

    /// Like [`parse`](Self::parse), but takes a [`QuerySource`], which can be a file with imports,
    /// or can ask for [lenient](QuerySource::lenient) parsing.
    ///
    /// ```
    /// # use subgrounds::query::{Document, QuerySource};
    /// # let schema = "type Token @entity { id: ID! }".parse()?;
    /// let source = QuerySource::new("{ tokens(limit: 5) { id } }");
    /// assert!(Document::parse_source(&schema, &source).is_err());
    /// let document = Document::parse_source(&schema, &source.lenient())?;
    /// assert_eq!(format!("{document:#}"), "query { tokens { id } }");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn parse_source(schema: &Schema, source: &QuerySource) -> Result<Self, Error> {
        let document = parse(schema, source).map_err(|it| it.in_file(source.main.path()))?;
        lenient::log(document.past_warnings());
        Ok(document)
    }
}

fn parse(schema: &Schema, source: &QuerySource) -> Result<Document, Error> {
    with_definitions(source, |main, operations, fragments| {
        let operation = choose(operations, source.operation.as_deref())?;
        read_operation(schema, source, main, &operation, fragments)
    })
}

/// Parses a source's text and imports once, and passes their definitions to `read`.
fn with_definitions<T>(
    source: &QuerySource,
    read: impl for<'a> FnOnce(&'a File, Operations<'a>, &Fragments<'a>) -> Result<T, Error>,
) -> Result<T, Error> {
    if source.text().len() > MAX_QUERY_BYTES {
        return Err(too_long());
    }
    if source.text().trim().is_empty() {
        return Err(Error::invalid("the query is empty"));
    }
    let main = source.main.for_parser();
    let imported: Vec<File> = source.imports.files.iter().map(File::for_parser).collect();
    let (operations, own_fragments) = main.definitions()?;
    read(
        &main,
        operations,
        &Fragments::new(&main, own_fragments, &imported, &source.imports.faults),
    )
}

fn read_operation<'a>(
    schema: &Schema,
    source: &QuerySource,
    main: &'a File,
    operation: &ast::Query<'a, Text<'a>>,
    fragments: &Fragments<'a>,
) -> Result<Document, Error> {
    let read = |strictness| {
        SyntaxReader::new(schema, main, operation, fragments, Repairs::new(strictness)).document()
    };
    // Lenient parsing imitates graph-node. How other servers treat an invalid query is not known.
    match (schema.is_subgraph(), source.is_lenient) {
        (false, _) => read(Strictness::Strict),
        (true, true) => read(Strictness::Lenient),
        (true, false) => read(Strictness::Strict).map_err(|error| {
            let helps = read(Strictness::Lenient).is_ok_and(|it| lenient::has_answer(&it, schema));
            if helps { lenient::advise(error) } else { error }
        }),
    }
}

fn too_long() -> Error {
    Error::invalid(format!("the query is longer than {MAX_QUERY_BYTES} bytes"))
}

fn name_of<'a>(operation: &ast::OperationDefinition<'a, Text<'a>>) -> Option<&'a str> {
    match operation {
        ast::OperationDefinition::SelectionSet(_) => None,
        ast::OperationDefinition::Query(it) => it.name,
        ast::OperationDefinition::Mutation(it) => it.name,
        ast::OperationDefinition::Subscription(it) => it.name,
    }
}

fn choose<'a>(
    operations: Vec<ast::OperationDefinition<'a, Text<'a>>>,
    wanted: Option<&str>,
) -> Result<ast::Query<'a, Text<'a>>, Error> {
    use ast::OperationDefinition as Operation;
    let names: Vec<&str> = operations.iter().map(|it| name_of(it).unwrap_or("(unnamed)")).collect();
    let mut matching =
        operations.into_iter().filter(|it| wanted.is_none() || name_of(it) == wanted);
    let only_queries = |at| Error::invalid("only queries can be run").at(syntax::position(at));
    match (matching.next(), matching.next(), wanted) {
        (Some(Operation::Query(query)), None, _) => Ok(query),
        (Some(Operation::SelectionSet(selection_set)), None, _) => Ok(ast::Query {
            position: selection_set.span.0,
            name: None,
            variable_definitions: Vec::new(),
            directives: Vec::new(),
            selection_set,
        }),
        (Some(Operation::Mutation(it)), None, _) => Err(only_queries(it.position)),
        (Some(Operation::Subscription(it)), None, _) => Err(only_queries(it.position).with_advice(
            "Write `query` in place of `subscription`, and follow it with `Client::watch`, \
             `Client::changes` or `subgrounds watch`",
        )),
        (None, _, None) => Err(Error::invalid("the text holds fragments, but no query")),
        (None, _, Some(name)) => {
            let hint = did_you_mean(name, names);
            Err(Error::invalid(format!("the text has no operation `{name}`{hint}")))
        }
        (Some(_), Some(_), _) => {
            Err(Error::invalid(format!("the text has several operations: {}", names.join(", ")))
                .with_advice("Choose an operation by its name"))
        }
    }
}
