//! How graph-node reads a `where` argument, and how its database compares values.

mod conjoin;
mod field;
mod key_type;

use std::collections::BTreeMap;

pub(crate) use conjoin::conjoin;
pub(crate) use field::FieldFilter;
pub use field::split_key;
pub(crate) use key_type::{Collation, KeyType, number};

use crate::input_value::InputValue;

/// The members of one filter object, all of which must hold.
pub(crate) type Conditions = BTreeMap<String, InputValue>;

/// Returns `{and: [..]}` or `{or: [..]}`.
pub(crate) fn joined(operator: &str, branches: impl IntoIterator<Item = Conditions>) -> Conditions {
    let branches = branches.into_iter().map(InputValue::Object).collect();
    Conditions::from([(operator.to_owned(), InputValue::List(branches))])
}

/// Whether a filter has a top-level `and` or `or`, next to which the server accepts no other key.
pub(crate) fn has_branches(filter: &Conditions) -> bool {
    filter.contains_key("and") || filter.contains_key("or")
}
