//! The fields to write for each row of one table.

use super::listing::{Listing, Planner};
use crate::graphql::Selection;
use crate::store::{Column, Table};

pub(super) struct Shape<'a>(pub(super) Vec<Member<'a>>);

pub(super) struct Member<'a> {
    /// `"key":`
    pub(super) label: Vec<u8>,
    pub(super) content: Content<'a>,
}

pub(super) enum Content<'a> {
    TypeName,
    Cell(usize, &'a Column),
    Entities(Box<Listing<'a>>),
}

impl<'a> Shape<'a> {
    pub(super) fn new(planner: &Planner<'a>, table: &'a Table, of: &'a Selection<'a>) -> Self {
        let entity = planner.store.schema.entity(&table.name);
        let members = of.fields(&table.name).iter().map(|field| {
            let stored = table.column(field.name).filter(|it| !table.columns[*it].is_reference);
            let content = match (stored, entity.and_then(|it| it.field(field.name))) {
                (Some(column), _) => Content::Cell(column, &table.columns[column]),
                (None, Some(it)) => {
                    Content::Entities(Box::new(Listing::nested(planner, table, field, &it.meta)))
                }
                (None, None) => Content::TypeName,
            };
            Member { label: ["\"", field.key, "\":"].concat().into_bytes(), content }
        });
        Self(members.collect())
    }
}
