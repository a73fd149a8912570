//! A root list that is being replicated, and the GraphQL fields that ask for parts of it.

use subgrounds_schema::Schema;

use super::dependencies::Dependencies;
use super::id::RowId;
use super::id_range::IdRange;
use crate::filter::{Conditions, KeyType};
use crate::pagination::list::{
    Helper, List, Nesting, Paging, own_filter, with_conditions, with_page,
};
use crate::query::{EVERY_ROW, InputValue, Selection};
use crate::{Error, Json};

const CHANGE_BLOCK: &str = "_change_block";

#[derive(Clone, Debug)]
pub(crate) struct TrackedList {
    /// The list, with `id` added to its selections.
    pub(crate) list: List,
    /// `None` if the server cannot be asked for the list's changes, so that every poll reads the
    /// entire list.
    pub(crate) dependencies: Option<Dependencies>,
    /// Whether the list has every row that matches its filter (no `first` or `skip`), and the
    /// server can filter it by `_change_block`.
    pub(crate) is_incremental: bool,
    pub(crate) is_immutable: bool,
    /// Non-null references that point to a missing entity in some row. They would fail the entire
    /// request, so they are read separately.
    pub(crate) detached: Vec<Selection>,
    /// The fields that are foreign keys of a mirror.
    pub(super) foreign_keys: Vec<String>,
    id: Helper,
    id_type: KeyType,
}

impl TrackedList {
    /// Creates the list for a root field of a resolved document.
    pub(crate) fn new(schema: &Schema, field: &Selection) -> Result<Self, Error> {
        let key = field.key();
        let row = schema.type_of(&field.fmeta().type_ref);
        let id = row.and_then(|row| Helper::id(schema, row, field.selections()));
        let list = id.as_ref().and_then(|id| {
            let mut set = field.selections().to_vec();
            id.add_to(&mut set);
            List::of(schema, &field.with_selections(set), Nesting::Root)
        });
        let (Some(row), Some(id), Some(list)) = (row, id, list) else {
            return Err(Error::invalid(format!(
                "`{key}` is not a list of a subgraph's entities, with a valid `first` and `skip`"
            ))
            .with_advice("Use `watch` for any other query"));
        };
        if field.argument("block").is_some_and(|it| *it != InputValue::Null) {
            return Err(Error::invalid(format!(
                "`{key}` names a block, so it has no changes to follow"
            )));
        }
        let offers = |input| schema.input_field(&format!("{}_filter", row.name), input).is_some();
        let is_every_row = list.first == u64::from(EVERY_ROW) && list.skip == 0;
        let is_incremental = is_every_row
            && !matches!(list.paging, Paging::OnePage(_))
            && field.fmeta().argument("text").is_none()
            && field.fmeta().argument("orderBy").is_some()
            && [CHANGE_BLOCK, "id_in", "id_gt", "id_lte"].into_iter().all(offers);
        let id_owner = row.possible_types.first().unwrap_or(&row.name);
        Ok(Self {
            dependencies: is_incremental.then(|| Dependencies::of(schema, field)).flatten(),
            is_incremental,
            // An aggregation returns only closed buckets, which no longer change.
            is_immutable: schema.is_immutable(&row.name) || field.argument("interval").is_some(),
            id_type: schema
                .field(id_owner, "id")
                .and_then(|it| KeyType::of(it))
                .unwrap_or(KeyType::Text),
            list,
            detached: Vec::new(),
            foreign_keys: Vec::new(),
            id,
        })
    }

    pub(crate) fn id_of(&self, row: &Json) -> Result<RowId, Error> {
        let text = self.id.read(row.view())?.scalar_text();
        let text = text.ok_or_else(|| Error::pagination("the server gave a row with no id"))?;
        Ok(RowId::parse(&text, self.id_type))
    }

    pub(crate) fn ids_of(&self, rows: &[Json]) -> Result<Vec<RowId>, Error> {
        rows.iter().map(|row| self.id_of(row)).collect()
    }

    pub(crate) fn entity(&self) -> &str {
        self.list.selection.fmeta().type_ref.name()
    }

    /// Builds a field for the rows after `id`, in id order. If `block` is given, the field returns
    /// only the rows that were written after that block.
    pub(crate) fn after(&self, id: Option<&RowId>, block: Option<u64>) -> Selection {
        let written = block.map(|block| self.written_after(block));
        self.narrowed(id.map(|id| ("id_gt", id.to_value())).into_iter().chain(written))
    }

    /// Builds a field for the rows that were written after `block`.
    pub(crate) fn changed_after(&self, block: u64) -> Selection {
        self.after(None, Some(block))
    }

    /// Builds the `_change_block` condition. On a server without `and`, this condition replaces the
    /// user's own `_change_block`, so it must be at least as strict.
    fn written_after(&self, block: u64) -> (&'static str, InputValue) {
        let own = own_filter(&self.list.selection)
            .and_then(|it| it.get(CHANGE_BLOCK)?.get("number_gte")?.as_i64());
        written_after(block.max(own.map_or(0, |it| it.max(1) as u64 - 1)))
    }

    pub(crate) fn with_ids<'a>(&self, ids: impl IntoIterator<Item = &'a RowId>) -> Selection {
        self.narrowed([("id_in", InputValue::List(ids.into_iter().map(RowId::to_value).collect()))])
    }

    /// Builds a field for the ids that the server has in a range.
    pub(crate) fn ids_in(&self, range: &IdRange) -> Selection {
        let bounds = [("id_gt", &range.after), ("id_lte", &range.last)];
        let bounds =
            bounds.into_iter().filter_map(|(key, id)| Some((key, id.as_ref()?.to_value())));
        self.only_ids(&self.narrowed(bounds))
    }

    /// Builds a field that counts a range. The field skips to the last expected id, and returns at
    /// most `limit` ids from there.
    pub(crate) fn count_probe(&self, range: &IdRange, limit: u64) -> Selection {
        with_page(&self.ids_in(range), limit, range.skip as u64)
    }

    pub(crate) fn only_ids(&self, list: &Selection) -> Selection {
        let mut set = Vec::new();
        self.id.add_to(&mut set);
        list.with_selections(set)
    }

    pub(super) fn narrowed<'a>(
        &self,
        added: impl IntoIterator<Item = (&'a str, InputValue)>,
    ) -> Selection {
        let added: Conditions = added.into_iter().map(|(key, it)| (key.to_owned(), it)).collect();
        let by_id = self.list.selection.filter_own_args(|it| it.name() != "orderDirection");
        with_conditions(
            &by_id.with_argument("orderBy", InputValue::enum_value("id")),
            added,
            self.list.has_and,
        )
    }
}

pub(super) fn written_after(block: u64) -> (&'static str, InputValue) {
    let first = block.saturating_add(1).min(i32::MAX as u64) as i64;
    (CHANGE_BLOCK, InputValue::object([("number_gte", first.into())]))
}
