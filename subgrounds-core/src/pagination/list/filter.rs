//! Adds a cursor's conditions to a user's filter.

use std::collections::BTreeMap;

use crate::query::{InputValue, Selection};

/// The members of one filter object, all of which must hold.
pub(crate) type Conditions = BTreeMap<String, InputValue>;

/// The list with a filter that is its own and `added` together.
///
/// Where the server has no `and`, a condition replaces the user's of the same name. That is sound
/// for cursors and range bounds: they lie among rows that passed the user's condition. (A walk
/// never leaves a key that the user's filter fixes.)
pub(crate) fn conjoin(list: &Selection, added: Conditions, has_and: bool) -> Selection {
    if added.is_empty() {
        return list.clone();
    }
    let own = list.argument("where").and_then(InputValue::as_object).cloned().unwrap_or_default();
    let is_boolean = |filter: &Conditions| filter.contains_key("and") || filter.contains_key("or");
    let is_clash = added.keys().any(|key| own.contains_key(key));
    if own.is_empty() || !has_and || !(is_clash || is_boolean(&own) || is_boolean(&added)) {
        return list.with_argument("where", InputValue::Object(overlay(own, added)));
    }
    // Joining a list of `and`s saves nesting, of which the server allows little.
    let branches = [own, added].into_iter().flat_map(|filter| match filter.get("and") {
        Some(InputValue::List(branches)) if filter.len() == 1 => branches.clone(),
        _ => vec![InputValue::Object(filter)],
    });
    list.with_argument("where", InputValue::object([("and", InputValue::List(branches.collect()))]))
}

fn overlay(mut own: Conditions, added: Conditions) -> Conditions {
    for (key, value) in added {
        let value = match (own.remove(&key), value) {
            (Some(InputValue::Object(child)), InputValue::Object(added)) => {
                InputValue::Object(overlay(child, added))
            }
            (_, value) => value,
        };
        own.insert(key, value);
    }
    own
}
