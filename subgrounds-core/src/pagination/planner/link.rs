//! Finds the field by which the rows of a nested list refer to their parent.
//!
//! An interface with no `id` has no cursor, so its implementors' root lists are read instead,
//! filtered on that field (the *link*). The API shows that a list is derived, but not from which
//! field.

use subgrounds_schema::{FieldMeta, Schema};

use super::existence_check::ExistenceCheck;
use super::request::ParentField;
use crate::filter::{Conditions, FieldFilter};
use crate::pagination::list::{List, own_filter};
use crate::query::{InputValue, input_value_of_argument};

/// A field that may be the link, as two filters: one for the rows that refer to the parent, and one
/// for the rows that do not.
#[derive(Debug)]
pub(super) struct Link {
    pub(super) to_parent: Conditions,
    to_others: Conditions,
}

/// Returns the fields that the list may be derived from, or none if the parent stores the list.
pub(super) fn candidates(schema: &Schema, list: &List, parent: &ParentField) -> Vec<Link> {
    let find = || {
        let owner = schema.type_of(&parent.fmeta().type_ref)?;
        let filter = schema.get(&format!("{}_filter", owner.name))?;
        let is_stored = |field: &FieldMeta| filter.input_field(&field.name).is_some();
        // A hand-maintained snapshot may simply omit the list's filter, so check that it has the
        // others.
        let is_scalar =
            |it: &FieldMeta| schema.type_of(&it.type_ref).is_some_and(|it| !it.is_composite());
        let is_complete = owner.fields.iter().all(|it| !is_scalar(it) || is_stored(it));
        (is_complete && !is_stored(list.selection.fmeta())).then_some(())?;
        let row = schema.type_of(&list.selection.fmeta().type_ref)?;
        let refers_back =
            |it: &FieldMeta| schema.type_of(&it.type_ref).is_some_and(|it| it.can_be(&owner.name));
        let stored = |it: &FieldMeta| {
            schema.input_field(&format!("{}_filter", row.name), &it.name).is_some()
        };
        let fields = row.fields.iter().filter(|it| refers_back(it) && stored(it));
        fields
            .map(|it| Link::new(schema, list, it, parent.argument("id")?))
            .collect::<Option<Vec<_>>>()
    };
    find().unwrap_or_default()
}

impl Link {
    fn new(schema: &Schema, list: &List, field: &FieldMeta, id: &InputValue) -> Option<Self> {
        let entity = list.selection.fmeta().type_ref.name();
        let spelling = FieldFilter::new(schema, entity, &field.name);
        let filter = |operator: &'static str| {
            let [terms] = <[_; 1]>::try_from(spelling.spell(operator, id.clone())?).ok()?;
            let condition = |(operator, value): (&str, InputValue)| {
                let input = schema.input_field(
                    &format!("{entity}_filter"),
                    &format!("{}{operator}", field.name),
                )?;
                Some((input.name.clone(), input_value_of_argument(schema, input, value).ok()?))
            };
            terms.into_iter().map(condition).collect::<Option<Conditions>>()
        };
        let [is, is_not] =
            if field.type_ref.is_list() { ["_contains", "_not_contains"] } else { ["", "_not"] };
        let link = Self { to_parent: filter(is)?, to_others: filter(is_not)? };
        // Without `and`, the link would overwrite the user's condition of the same name.
        let is_clash = own_filter(&list.selection).is_some_and(|own| {
            link.to_parent.iter().any(|(key, value)| own.get(key).is_some_and(|it| it != value))
        });
        (list.has_and || !is_clash).then_some(link)
    }
}

/// For each candidate, asks whether the list has rows that refer to the parent through that field,
/// and whether it has rows that do not.
pub(super) fn existence_check(
    list: &List,
    parent: &ParentField,
    candidates: &[Link],
) -> ExistenceCheck {
    let mut existence_check = ExistenceCheck::default();
    for filter in candidates.iter().flat_map(|it| [&it.to_parent, &it.to_others]) {
        existence_check.add(&list.selection, Some(parent), filter.clone());
    }
    existence_check
}

/// Returns the only candidate through which all the rows refer to the parent. The real link always
/// passes this test, so a candidate that passes alone is the real link.
pub(super) fn choose(candidates: Vec<Link>, answers: &[bool]) -> Option<Link> {
    let passes =
        candidates.into_iter().zip(answers.chunks(2)).filter(|(_, it)| *it == [true, false]);
    <[_; 1]>::try_from(passes.map(|(link, _)| link).collect::<Vec<_>>()).ok().map(|[only]| only)
}
