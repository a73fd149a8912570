//! What a list's arguments mean to graph-node: how many rows, in what order, and how to reach the
//! next page.

mod arguments;
mod helper;
mod order;

use std::sync::Arc;

use subgrounds_schema::{FieldMeta, Schema};

pub(crate) use arguments::{own_filter, with_conditions, with_page};
pub(crate) use helper::{Helper, outdated_snapshot};
pub(crate) use order::{Nesting, Position, SortKey, SortOrder};

use super::Limits;
use crate::query::{EVERY_ROW, InputValue, Selection};

pub(crate) const DEFAULT_FIRST: u64 = 100;

/// A selection of a list of entities, from a resolved document.
#[derive(Clone, Debug)]
pub(crate) struct List {
    pub(crate) selection: Selection,
    pub(crate) first: u64,
    pub(crate) skip: u64,
    pub(crate) paging: Paging,
    /// A list with inner lists is read one page per request, as a page can hold a million rows.
    pub(crate) has_inner_lists: bool,
    pub(crate) has_and: bool,
}

/// How the rows after a page can be reached.
#[derive(Clone, Debug)]
pub(crate) enum Paging {
    /// By a filter on the sort key and the id.
    Keyset(Box<SortOrder>),
    /// By `skip`. Past the cap on `skip`, a full-text search can continue by excluding the ids
    /// already seen.
    Offset { can_exclude: bool },
    /// The list cannot be paginated. The string gives the reason.
    OnePage(&'static str),
}

impl List {
    /// Returns `None` if the selection is not a list of entities, or has a `first` or `skip` that
    /// the server should refuse.
    pub(crate) fn of(schema: &Schema, selection: &Selection, nesting: Nesting) -> Option<Self> {
        if !selection.is_field() || !schema.is_entity_list(selection.fmeta()) {
            return None;
        }
        let count = |name, default| match selection.argument(name) {
            None | Some(InputValue::Null) => Some(default),
            Some(given) => u64::try_from(given.as_i64()?).ok().filter(|n| *n <= EVERY_ROW.into()),
        };
        let (first, skip) = (count("first", DEFAULT_FIRST).filter(|n| *n > 0)?, count("skip", 0)?);
        let filter =
            selection.fmeta().argument("where").and_then(|it| schema.type_of(&it.type_ref));
        let offers = |input| filter.is_some_and(|it| it.input_field(input).is_some());
        let paging = if selection.argument("current").and_then(InputValue::as_str)
            == Some("include")
        {
            Paging::OnePage("has `current: include`, which cannot be read at one block")
        } else if selection.name() == "_logs" {
            Paging::OnePage("is a log, which cannot be read at one block")
        } else if selection.fmeta().argument("text").is_some() {
            Paging::Offset { can_exclude: offers("id_not_in") }
        } else {
            let order = filter.and_then(|filter| SortOrder::of(schema, selection, filter, nesting));
            match order {
                Some(order) => Paging::Keyset(Box::new(order)),
                None if schema.is_graph_node() => Paging::Offset { can_exclude: false },
                None => {
                    Paging::OnePage("is in an order that this server cannot continue from a row")
                }
            }
        };
        let has_inner_lists = selection.iter().skip(1).any(|it| schema.is_entity_list(it.fmeta()));
        // Only graph-node is known to sort by id where the query names no order.
        let lacks_order = selection.argument("orderBy").is_none_or(|it| *it == InputValue::Null);
        let selection = match (&paging, lacks_order && !schema.is_graph_node()) {
            (Paging::Keyset(order), true) if order.key == SortKey::Id => selection
                .filter_own_args(|it| it.name() != "orderDirection")
                .with_argument("orderBy", InputValue::enum_value("id")),
            _ => selection.clone(),
        };
        let has_and = offers("and");
        Some(Self { selection, first, skip, paging, has_inner_lists, has_and })
    }

    pub(crate) fn order(&self) -> Option<&SortOrder> {
        match &self.paging {
            Paging::Keyset(order) => Some(order),
            _ => None,
        }
    }

    /// Whether a cursor at `position` keeps the user's filter in force, even if no row of the list
    /// has that position. On a server without `and`, the cursor's conditions replace the user's
    /// conditions of the same name, so the position itself must satisfy them.
    pub(crate) fn can_continue_from(&self, position: &Position) -> bool {
        let own = own_filter(&self.selection).filter(|_| !self.has_and);
        self.order().is_some_and(|order| own.is_none_or(|own| order.passes(position, own)))
    }

    /// Whether sending the list unchanged stays within `limits` and returns the exact rows.
    pub(crate) fn fits(&self, limits: Limits) -> bool {
        self.first <= limits.first().into()
            && self.skip <= limits.skip().into()
            && self.order().is_none_or(|order| !order.is_child_id())
    }
}

/// Returns the root field that lists every row of an entity.
pub(crate) fn root_list<'a>(schema: &'a Schema, entity: &str) -> Option<&'a Arc<FieldMeta>> {
    schema.query_type().fields.iter().find(|root| {
        root.type_ref.name() == entity
            && schema.is_ordinary_list(root)
            && root.argument("text").is_none()
    })
}
