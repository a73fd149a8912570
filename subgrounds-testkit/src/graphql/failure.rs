use graphql_parser::Pos;
use graphql_parser::query::ParseError;
use serde_json::{Value, json};
use subgrounds_schema::syntax;

use super::Input;

/// An entry in a reply's `errors`, with graph-node's message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Failure {
    pub(crate) message: String,
    pub(crate) cause: Cause,
    position: Option<Pos>,
}

/// The classes of error that a gateway distinguishes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Syntax,
    /// Every indexer would return the same error, so a gateway forwards it.
    Query,
    /// The error depends on the indexer's settings or state.
    Node,
    MissingBlock {
        block: u32,
        latest: u32,
    },
    UnknownHash,
    Indexing,
}

impl Failure {
    pub(crate) fn new(cause: Cause, message: impl Into<String>) -> Self {
        Self { message: message.into(), cause, position: None }
    }

    pub(crate) fn query(message: impl Into<String>) -> Self {
        Self::new(Cause::Query, message)
    }

    pub(crate) fn node(message: impl Into<String>) -> Self {
        Self::new(Cause::Node, message)
    }

    pub(crate) fn at(self, position: Pos) -> Self {
        Self { position: Some(position), ..self }
    }

    pub(super) fn syntax(error: &ParseError) -> Self {
        let report = error.to_string();
        let message = report.split_once('\n').map_or(&*report, |(_, rest)| rest).trim();
        let position = syntax::parse_error(error).position();
        let position = position.map(|it| Pos { line: it.line, column: it.column });
        Self { position, ..Self::new(Cause::Syntax, message) }
    }

    pub(crate) fn invalid_argument(name: &str, value: &Input) -> Self {
        Self::query(format!("Invalid value provided for argument `{name}`: {value:?}"))
            .at(Pos::default())
    }

    pub(crate) fn undecodable(what: &str, why: &str) -> Self {
        Self::query(format!("Failed to decode `{what}` value: `{why}`"))
    }

    /// An error from Postgres, or from graph-node's store layer.
    pub(crate) fn store(why: &str) -> Self {
        Self::node(format!("Failed to get entities from store: {why}"))
    }

    /// graph-node's internal error for a field that it did not prefetch.
    pub(crate) fn not_prefetched(type_name: &str, field: &str) -> Self {
        Self::store(&format!(
            "internal error resolving {type_name}.{field}: expected prefetched result, but found \
             nothing"
        ))
    }

    pub(crate) fn nul() -> Self {
        Self::store(r#"invalid byte sequence for encoding "UTF8": 0x00"#)
    }

    pub(crate) fn too_large(size: usize, limit: usize) -> Self {
        Self::node(format!("the result size of {size} is larger than the allowed limit of {limit}"))
    }

    pub(crate) fn too_complex(entities: u64, limit: u64) -> Self {
        Self::node(format!(
            "query potentially returns `{entities}` entities or more and thereby exceeds the limit \
             of `{limit}` entities. Possible solutions are reducing the depth of the query, \
             querying fewer relationships or using `first` to return smaller collections"
        ))
    }

    pub(crate) fn too_expensive() -> Self {
        Self::node("query is too expensive")
    }

    pub(crate) fn reorged() -> Self {
        Self::node("the chain was reorganized while executing the query")
    }

    pub(crate) fn to_json(&self) -> Value {
        match self.position {
            Some(Pos { line, column }) => {
                json!({ "locations": [{ "line": line, "column": column }], "message": self.message })
            }
            None => json!({ "message": self.message }),
        }
    }
}

impl From<Failure> for Vec<Failure> {
    fn from(failure: Failure) -> Self {
        vec![failure]
    }
}
