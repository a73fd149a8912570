//! Converts a condition to a `where` argument, working around graph-node's quirks.
//!
//! Within one filter object, graph-node rejects `and` or `or` next to a column filter, treats `or`
//! next to `and` as `and`, and keeps only the last of two equal keys.

use subgrounds_schema::Schema;

use super::Condition;
use crate::Error;
use crate::filter::{Conditions, KeyType, has_branches, joined};
use crate::query::InputValue;

impl Condition {
    pub(in crate::typed) fn lower(
        &self,
        schema: &Schema,
        entity: &str,
    ) -> Result<Conditions, Error> {
        let offers = |input: &str| schema.input_field(&format!("{entity}_filter"), input).is_some();
        let lowered = |parts: &[Self]| {
            parts.iter().map(|it| it.lower(schema, entity)).collect::<Result<Vec<_>, _>>()
        };
        Ok(match self {
            Self::Fault(fault) => return Err(fault.clone()),
            Self::Column { field, suffix, value } => {
                Conditions::from([(format!("{field}{suffix}"), value.clone())])
            }
            Self::Child { field, inner } => {
                let child = schema.field(entity, field).map_or("", |it| it.type_ref.name());
                Conditions::from([(
                    format!("{field}_"),
                    InputValue::Object(inner.lower(schema, child)?),
                )])
            }
            Self::Any(parts, _) if offers("or") => joined("or", lowered(parts)?),
            Self::Any(..) => {
                return Err(Error::invalid("this filter needs `or`, which the snapshot lacks"));
            }
            Self::All(parts, _) if offers("and") => match <[_; 1]>::try_from(pack(lowered(parts)?))
            {
                Ok([only]) => only,
                Err(branches) if branches.is_empty() => Conditions::new(),
                Err(branches) => joined("and", branches),
            },
            Self::All(parts, _) => {
                let mut merged = Conditions::new();
                parts.iter().try_for_each(|part| part.merge_into(&mut merged, schema, entity))?;
                merged
            }
        })
    }

    /// Adds this condition to `merged`. The server has no `and`, so two conditions on the same key
    /// must be combined into one.
    fn merge_into(
        &self,
        merged: &mut Conditions,
        schema: &Schema,
        entity: &str,
    ) -> Result<(), Error> {
        for (key, new) in self.lower(schema, entity)? {
            let Some(old) = merged.get(&key).filter(|old| **old != new).cloned() else {
                merged.insert(key, new);
                continue;
            };
            let both = match self {
                Self::Column { field, suffix, .. } => {
                    tighter(suffix, key_type(schema, entity, field), old, new)
                        .map(|it| (*field, it))
                }
                Self::Child { field, .. }
                    if schema.field(entity, field).is_some_and(|it| !it.type_ref.is_list()) =>
                {
                    disjoint_union(old, new).map(|it| (*field, ("_", it)))
                }
                _ => None,
            };
            let Some((field, (suffix, value))) = both else {
                let fault = format!("two `{key}` conditions need `and`, which the snapshot lacks");
                return Err(Error::invalid(fault)
                    .with_advice("Keep one, and check the other after fetching the rows"));
            };
            if format!("{field}{suffix}") == key {
                merged.insert(key, value);
            } else {
                Self::column(field, suffix, value).merge_into(merged, schema, entity)?;
            }
        }
        Ok(())
    }
}

/// Merges adjacent filters into one object, unless they share a key or contain `and` or `or`.
fn pack(filters: Vec<Conditions>) -> Vec<Conditions> {
    let mut packed: Vec<Conditions> = Vec::new();
    for filter in filters.into_iter().filter(|filter| !filter.is_empty()) {
        let has_room = |known: &&mut Conditions| {
            !has_branches(known)
                && !has_branches(&filter)
                && filter.keys().all(|key| !known.contains_key(key))
        };
        match packed.last_mut().filter(has_room) {
            Some(known) => known.extend(filter),
            None => packed.push(filter),
        }
    }
    packed
}

/// Returns how a column's values compare, or `None` for a list. A reference compares by its id.
fn key_type(schema: &Schema, entity: &str, field: &str) -> Option<KeyType> {
    let field = schema.field(entity, field).filter(|it| !it.type_ref.is_list())?;
    let target = schema.field(field.type_ref.name(), "id").unwrap_or(field);
    KeyType::of(target).or(Some(KeyType::Text))
}

/// Returns the suffix and value of a single condition that is equivalent to both `old` and `new`.
fn tighter(
    suffix: &'static str,
    key_type: Option<KeyType>,
    old: InputValue,
    new: InputValue,
) -> Option<(&'static str, InputValue)> {
    use InputValue::{List, Null};
    Some(match (suffix, old, new) {
        ("_in", List(old), List(new)) => {
            (suffix, List(old.into_iter().filter(|it| new.contains(it)).collect()))
        }
        ("_not_in", List(old), List(new)) | ("_contains", List(old), List(new)) => {
            (suffix, List([old, new].concat()))
        }
        ("_gt" | "_gte", old, new) => {
            (suffix, if key_type?.compare_bytewise(&old, &new).is_gt() { old } else { new })
        }
        ("_lt" | "_lte", old, new) => {
            (suffix, if key_type?.compare_bytewise(&old, &new).is_lt() { old } else { new })
        }
        // No comparison matches a null, so `_not: value` already implies `_not: null`.
        ("_not", Null, value) | ("_not", value, Null) => (suffix, value),
        ("_not", _, new) => key_type.map(|_| ("_not_in", List(vec![new])))?,
        ("", ..) => key_type.map(|_| ("_in", List(Vec::new())))?,
        _ => return None,
    })
}

fn disjoint_union(old: InputValue, new: InputValue) -> Option<InputValue> {
    let (InputValue::Object(old), InputValue::Object(new)) = (old, new) else { return None };
    let is_disjoint = new.keys().all(|key| !old.contains_key(key));
    is_disjoint.then(|| InputValue::Object(old.into_iter().chain(new).collect()))
}
