//! The aliases of the fields that the library adds to a query. Their prefix hides the fields from
//! the answer, and users may not start an alias with it.

use std::fmt::Display;

use crate::json::HIDDEN_PREFIX;

pub(crate) const ID: &str = "__sg_id";
pub(crate) const KEY: &str = "__sg_key";
pub(crate) const TYPE: &str = "__sg_type";
pub(crate) const NULLS: &str = "__sg_nulls";

/// The keys under which a row's id may appear, if it was selected.
pub(crate) const ID_KEYS: [&str; 2] = [ID, "id"];

/// Returns the hidden alias for `label`, for use where several fields are added.
pub(crate) fn hidden(label: impl Display) -> String {
    format!("{HIDDEN_PREFIX}{label}")
}
