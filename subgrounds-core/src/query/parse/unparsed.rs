//! GraphQL text that cannot be parsed until the server's schema is known.

use subgrounds_schema::Schema;

use super::QuerySource;
use crate::Error;
use crate::query::{Document, EVERY_ROW, InputValue, Selection, Variables};

/// graph-node's usual cap on `first`. With `every_row`, a nested list that asks for at least this
/// many rows is taken to want all of them.
const USUAL_CAP: i64 = 1000;

#[derive(Clone, Debug)]
pub(crate) struct UnparsedText {
    pub(crate) source: QuerySource,
    pub(crate) wants_every_row: bool,
}

impl PartialEq for UnparsedText {
    fn eq(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.source, &other.source);
        (&ours.main, &ours.imports, &ours.operation, ours.is_lenient)
            == (&theirs.main, &theirs.imports, &theirs.operation, theirs.is_lenient)
            && self.wants_every_row == other.wants_every_row
    }
}

impl UnparsedText {
    pub(in crate::query) fn operation(&self) -> Option<&str> {
        self.source.operation.as_deref()
    }

    pub(in crate::query) fn parse(
        &self,
        schema: &Schema,
        variables: &Variables,
    ) -> Result<Document, Error> {
        let document =
            Document::parse_source(schema, &self.source)?.with_variables(variables.clone());
        if !self.wants_every_row {
            return Ok(document);
        }
        if !schema.is_subgraph() {
            let message = "`every_row` needs a subgraph, and this API is not one: its lists cannot be paged, \
                           and the server may cut them short without an error";
            return Err(Error::invalid(message).with_advice("Page with the API's own arguments"));
        }
        let lift = |field: &Selection| match schema.is_entity_list(field.fmeta()) {
            true => field.with_argument("first", EVERY_ROW),
            false => field.clone(),
        };
        let is_limited = |field: &Selection| {
            field.argument("first").and_then(InputValue::as_i64).is_some_and(|it| it < USUAL_CAP)
        };
        let document =
            document.resolve(schema)?.map(|it| if is_limited(it) { it.clone() } else { lift(it) });
        Ok(document.with_query(
            document.query().with_selections(document.query().selections().iter().map(lift)),
        ))
    }
}
