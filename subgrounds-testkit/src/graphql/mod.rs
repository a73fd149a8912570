//! Parses a query into the fields that it selects, making exactly the checks that graph-node makes.

mod failure;
mod input;
mod selection;
mod subsquid;
mod types;
mod validate;

use std::borrow::Cow;
use std::collections::HashMap;

pub(crate) use failure::{Cause, Failure};
use graphql_parser::query as ast;
pub(crate) use input::{Input, Members};
pub(crate) use selection::{Field, Selection};
use serde_json::{Map, Value};
use subgrounds_schema::syntax;
pub(crate) use types::Types;

type Fragments<'a> = HashMap<&'a str, &'a ast::FragmentDefinition<'a, &'a str>>;

/// Normalizes indentation, because the parser panics on a block string that is indented with wide
/// spaces.
pub(crate) fn safe_to_parse(query: &str) -> Cow<'_, str> {
    if query.contains(r#"""""#) { syntax::with_plain_indentation(query) } else { query.into() }
}

pub(crate) fn parse(query: &str) -> Result<ast::Document<'_, &str>, Failure> {
    ast::parse_query(query).map_err(|error| Failure::syntax(&error))
}

/// The root fields of a document's only operation.
pub(crate) fn root_fields<'a>(
    types: Types<'a>,
    document: &'a ast::Document<'a, &'a str>,
    variables: &Map<String, Value>,
    is_capped: bool,
) -> Result<Vec<Field<'a>>, Vec<Failure>> {
    let mut fragments = Fragments::new();
    let mut operations = Vec::new();
    for definition in &document.definitions {
        match definition {
            ast::Definition::Operation(operation) => operations.push(operation),
            ast::Definition::Fragment(fragment) => drop(fragments.insert(fragment.name, fragment)),
        }
    }
    let unsupported = |what| Failure::query(format!("Not supported: {what} are not supported"));
    let (declared, set) = match operations[..] {
        [ast::OperationDefinition::SelectionSet(set)] => (&[][..], set),
        [ast::OperationDefinition::Query(it)] => (&it.variable_definitions[..], &it.selection_set),
        [ast::OperationDefinition::Mutation(_)] => Err(unsupported("Mutations"))?,
        [ast::OperationDefinition::Subscription(_)] => Err(unsupported("Subscriptions"))?,
        // graph-node does not read `operationName`.
        _ => Err(Failure::query("Operation name required"))?,
    };
    let variables = input::variables(types, declared, variables)?;
    validate::check(types, &fragments, set, is_capped)?;
    selection::expand_root(types, &fragments, &variables, set)
}
