//! Rewrites a list's `where`, `first` and `skip`.

use crate::filter::{Conditions, conjoin};
use crate::query::{EVERY_ROW, InputValue, Selection};

pub(crate) fn own_filter(list: &Selection) -> Option<&Conditions> {
    list.argument("where").and_then(InputValue::as_object)
}

/// Returns the list with `added` joined to its filter by [`conjoin`].
pub(crate) fn with_conditions(list: &Selection, added: Conditions, has_and: bool) -> Selection {
    if added.is_empty() {
        return list.clone();
    }
    let own = own_filter(list).cloned().unwrap_or_default();
    list.with_argument("where", InputValue::Object(conjoin(own, added, has_and)))
}

/// Returns the list with this `first` and `skip`.
pub(crate) fn with_page(list: &Selection, first: u64, skip: u64) -> Selection {
    let int = |count: u64| InputValue::Int(count.min(EVERY_ROW.into()) as i64);
    let list = list.with_argument("first", int(first));
    match skip {
        0 if list.argument("skip").is_none() => list,
        0 => list.filter_own_args(|argument| argument.name() != "skip"),
        _ => list.with_argument("skip", int(skip)),
    }
}
