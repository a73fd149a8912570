use subgrounds_schema::Schema;

use super::{Limits, Page, PaginationStrategy, Step};
use crate::Error;
use crate::query::{Document, EVERY_ROW, InputValue, Selection};

/// A strategy that skips pagination: it sends the document once, unchanged.
///
/// This is the default for an API that is not a subgraph. Despite the name, it does not paginate
/// with the `skip` argument.
///
/// One request cannot guarantee every row, so the strategy returns an error if a list of entities
/// asks for [`EVERY_ROW`].
#[derive(Debug)]
#[non_exhaustive]
pub struct SkipStrategy;

impl PaginationStrategy for SkipStrategy {
    fn new(schema: &Schema, document: &Document, _: Limits) -> Result<Option<Self>, Error> {
        let is_unbounded = |selection: &&Selection| {
            let first = match selection.argument("first") {
                Some(InputValue::Variable(name)) => document.variables().get(name),
                constant => constant,
            };
            first == Some(&EVERY_ROW.into()) && schema.is_entity_list(selection.fmeta())
        };
        match document.iter().find(is_unbounded) {
            Some(list) => Err(Error::pagination(format!(
                "`{}` asks for every row, and `SkipStrategy` makes only one request",
                list.key()
            ))
            .with_advice("Give the list a `first`, or use `KeysetStrategy`")),
            None => Ok(None),
        }
    }

    fn step(&mut self, _: Option<&Page>) -> Result<Step, Error> {
        Ok(Step::stop())
    }
}
