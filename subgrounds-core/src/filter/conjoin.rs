//! Adds conditions to a filter.

use super::{Conditions, has_branches, joined};
use crate::input_value::InputValue;

/// Returns a filter that matches the rows that both `own` and `added` match.
///
/// If the server has no `and`, an added condition overwrites the condition of the same name. The
/// caller must then add only conditions that are at least as strict, such as a bound taken from
/// rows that matched `own`.
pub(crate) fn conjoin(own: Conditions, added: Conditions, has_and: bool) -> Conditions {
    let is_clash = added.keys().any(|key| own.contains_key(key));
    let needs_and = is_clash || has_branches(&own) || has_branches(&added);
    if own.is_empty() || added.is_empty() || !has_and || !needs_and {
        return overlay(own, added);
    }
    // Flatten nested `and`s, because the server limits how deep a query may nest.
    let branches = [own, added].into_iter().flat_map(|filter| {
        let inner = match filter.get("and") {
            Some(InputValue::List(branches)) if filter.len() == 1 => {
                branches.iter().map(|it| it.as_object().cloned()).collect()
            }
            _ => None,
        };
        inner.unwrap_or_else(|| vec![filter])
    });
    joined("and", branches)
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
