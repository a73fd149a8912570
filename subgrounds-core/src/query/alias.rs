//! The aliases of the fields that the library adds to a query. Their prefix hides them from the
//! answer, and no user's alias may have it.

use std::fmt::Display;

use crate::json::HIDDEN_PREFIX;

pub(crate) const ID: &str = "__sg_id";
pub(crate) const KEY: &str = "__sg_key";
pub(crate) const TYPE: &str = "__sg_type";
pub(crate) const NULLS: &str = "__sg_nulls";

/// Where a row's id is found, if it was selected at all.
pub(crate) const ID_KEYS: [&str; 2] = [ID, "id"];

/// The alias of one among several added fields.
pub(crate) fn hidden(label: impl Display) -> String {
    format!("{HIDDEN_PREFIX}{label}")
}
