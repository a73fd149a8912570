//! References between the lists of a mirror.
//!
//! A reference reads as null while its entity is missing. So when that entity is created or
//! deleted, the referring row changes without being written. If the reference is non-null, a
//! missing entity fails the entire request instead.

use subgrounds_schema::Schema;

use super::id::RowId;
use super::list::TrackedList;
use crate::Json;
use crate::filter::FieldFilter;
use crate::query::{InputValue, Selection};

/// The most ids in one child filter. The planner splits a long `_in` list itself, but not inside a
/// child filter.
const IDS_AT_ONCE: usize = 2000;

/// A reference field of one list, all of whose possible target entities are lists of the same
/// mirror.
#[derive(Clone, Debug)]
pub struct ForeignKey {
    /// The index of the list that has the field.
    pub list: usize,
    /// The field's name.
    pub field: String,
    /// Whether the field is a list of references.
    pub is_list: bool,
    /// The indexes of the lists that the field can refer to.
    pub targets: Vec<usize>,
}

impl ForeignKey {
    pub(crate) fn all(schema: &Schema, lists: &[TrackedList]) -> Vec<Self> {
        let of = |list: usize, field: &Selection| {
            let target = schema.type_of(&field.fmeta().type_ref).filter(|it| it.is_composite())?;
            let objects = if target.possible_types.is_empty() {
                std::slice::from_ref(&target.name)
            } else {
                &target.possible_types
            };
            let targets =
                objects.iter().map(|name| lists.iter().position(|it| it.entity() == name));
            let (is_list, field) = (field.fmeta().type_ref.is_list(), field.name().to_owned());
            Some(Self { list, field, is_list, targets: targets.collect::<Option<_>>()? })
        };
        let fields = lists.iter().enumerate().flat_map(|(index, it)| {
            it.list.selection.selections().iter().map(move |field| (index, field))
        });
        fields.filter_map(|(index, field)| of(index, field)).collect()
    }

    /// Builds fields that return every row of `list` in which this key refers to one of `ids`. The
    /// fields may return other rows too.
    pub(crate) fn rows_referring_to(
        &self,
        schema: &Schema,
        list: &TrackedList,
        ids: &[RowId],
    ) -> Vec<Selection> {
        let (filter, field) = (FieldFilter::new(schema, list.entity(), &self.field), &self.field);
        // A plain filter takes a reference to an `Int8` id as an `Int`, which is too small for such
        // an id.
        let is_plain = !self.is_list && ids.iter().all(|it| matches!(it, RowId::Text(_)));
        let values = |ids: &[RowId]| InputValue::List(ids.iter().map(RowId::to_value).collect());
        let target = schema.field(list.entity(), field).map(|it| it.type_ref.name());
        let has_id = target.is_some_and(|it| schema.field(it, "id").is_some());
        let by_child = |ids| {
            list.narrowed([(&*format!("{field}_"), InputValue::object([("id_in", values(ids))]))])
        };
        match ids {
            [] => Vec::new(),
            _ if is_plain && filter.has("_in") => {
                vec![list.narrowed([(&*format!("{field}_in"), values(ids))])]
            }
            _ if has_id && filter.has("_") => ids.chunks(IDS_AT_ONCE).map(by_child).collect(),
            _ => vec![list.after(None, None)],
        }
    }
}

impl TrackedList {
    /// Whether a different version of this row could look identical. A reference to a missing
    /// entity reads as null, or is omitted from its list, whichever id it holds.
    pub(crate) fn may_hide_version(&self, row: &Json) -> bool {
        let may_dangle = |field: &String| row.view().get(field).is_some_and(|it| !it.is_object());
        !self.is_immutable && self.foreign_keys.iter().any(may_dangle)
    }

    /// Moves the reference `field` from the list's selections to `detached`. Returns false if the
    /// list does not select it as a required reference, or if it cannot be read separately.
    pub(crate) fn detach(&mut self, schema: &Schema, field: &str) -> bool {
        let is_named = |it: &Selection| {
            it.name() == field
                && it.fmeta().type_ref.is_non_null()
                && !it.fmeta().type_ref.is_list()
                && !it.selections().is_empty()
        };
        let (named, rest): (Vec<_>, Vec<_>) =
            self.list.selection.selections().iter().cloned().partition(is_named);
        if named.is_empty() || !FieldFilter::new(schema, self.entity(), field).has("_") {
            return false;
        }
        self.list.selection = self.list.selection.with_selections(rest);
        self.detached.extend(named);
        true
    }

    /// Builds a field that reads a detached reference, for those rows among `ids` in which the
    /// referenced entity exists.
    pub(crate) fn attached(&self, reference: &Selection, ids: &[RowId]) -> Selection {
        let exists = InputValue::object([("id_not", InputValue::Null)]);
        let ids = InputValue::List(ids.iter().map(RowId::to_value).collect());
        let list = self.only_ids(
            &self.narrowed([("id_in", ids), (&*format!("{}_", reference.name()), exists)]),
        );
        list.with_selections(list.selections().iter().chain([reference]).cloned())
    }
}
