//! What a list's arguments mean to graph-node: how many rows, in what order, and how to go on.

mod filter;
mod order;
mod spacing;

use subgrounds_schema::{Schema, TypeMeta};

pub(crate) use filter::{Conditions, conjoin};
pub(crate) use order::{KeyType, Position, SortKey, SortOrder};
pub(crate) use spacing::{Cut, Density, key_between};

use super::Limits;
use crate::query::{EVERY_ROW, InputValue, Selection};

const DEFAULT_FIRST: u64 = 100;

/// A selection of a list of entities, from a resolved document.
#[derive(Clone, Debug)]
pub(crate) struct List {
    pub(crate) selection: Selection,
    pub(crate) first: u64,
    pub(crate) skip: u64,
    pub(crate) paging: Paging,
    /// Such a list comes a page at a time: one page of it can hold a million rows.
    pub(crate) has_inner_lists: bool,
}

/// How the rows after a page can be reached.
#[derive(Clone, Debug)]
pub(crate) enum Paging {
    /// By a filter on the sort key and the id.
    Keyset(SortOrder),
    /// By `skip`; and past its cap, in a full-text search, by leaving out the ids seen.
    Offset { can_exclude: bool, has_and: bool },
    /// Not at all: `current: include` heeds no block, and a filter changes its values.
    OnePage,
}

/// Where a list stands in its document.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Place {
    Root,
    Nested,
}

impl List {
    /// `None` for any other field, and for a `first` or `skip` that the server should refuse.
    pub(crate) fn of(schema: &Schema, selection: &Selection, place: Place) -> Option<Self> {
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
        let is_search = selection.fmeta().argument("text").is_some();
        let paging =
            if selection.argument("current").and_then(InputValue::as_str) == Some("include") {
                Paging::OnePage
            } else {
                let order = (!is_search).then(|| SortOrder::of(schema, selection, filter?, place));
                let can_exclude = is_search && offers("id_not_in");
                order
                    .flatten()
                    .map_or(Paging::Offset { can_exclude, has_and: offers("and") }, Paging::Keyset)
            };
        let has_inner_lists = selection.iter().skip(1).any(|it| schema.is_entity_list(it.fmeta()));
        Some(Self { selection: selection.clone(), first, skip, paging, has_inner_lists })
    }

    pub(crate) fn order(&self) -> Option<&SortOrder> {
        match &self.paging {
            Paging::Keyset(order) => Some(order),
            _ => None,
        }
    }

    /// Whether the list, sent as it is written, gives its exact answer.
    pub(crate) fn fits(&self, limits: Limits) -> bool {
        self.first <= limits.first().into()
            && self.skip <= limits.skip().into()
            && self.order().is_none_or(SortOrder::breaks_ties)
    }

    /// The list with this `first` and `skip`.
    pub(crate) fn page(list: &Selection, first: u64, skip: u64) -> Selection {
        let int = |count: u64| InputValue::Int(count.min(EVERY_ROW.into()) as i64);
        let list = list.with_argument("first", int(first));
        match skip {
            0 => list.filter_own_args(|argument| argument.name() != "skip"),
            _ => list.with_argument("skip", int(skip)),
        }
    }
}

/// A scalar field that pagination must read from each row.
///
/// The user's own selection of it serves if there is one; otherwise it is added, under an alias
/// that no user's can shadow.
#[derive(Clone, Debug)]
pub(crate) struct Helper {
    pub(crate) selection: Selection,
    is_added: bool,
}

impl Helper {
    pub(crate) fn new(
        owner: &TypeMeta,
        field: &str,
        alias: &str,
        set: &[Selection],
    ) -> Option<Self> {
        let own =
            set.iter().find(|it| it.is_field() && it.name() == field && it.arguments().is_empty());
        Some(match own {
            Some(own) => Self { selection: own.clone(), is_added: false },
            None => Self::added(Selection::new(owner.field(field)?.clone()).with_alias(alias)),
        })
    }

    pub(crate) fn added(selection: Selection) -> Self {
        Self { selection, is_added: true }
    }

    pub(crate) fn key(&self) -> &str {
        self.selection.key()
    }

    pub(crate) fn add_to(&self, set: &mut Vec<Selection>) {
        if self.is_added && !set.contains(&self.selection) {
            set.push(self.selection.clone());
        }
    }

    pub(crate) fn read<'a>(
        &self,
        row: crate::JsonRef<'a>,
    ) -> Result<crate::JsonRef<'a>, crate::Error> {
        row.get(self.key()).ok_or_else(|| {
            let name = self.selection.name();
            crate::Error::pagination(format!("the server left `{name}` out of a row"))
        })
    }
}
