//! Describes a generated struct or enum to the code that refers to it.

use subgrounds_core::query::Selection;

use super::location::QueryLocation;

#[derive(Clone)]
pub(super) struct RowType {
    pub(super) name: String,
    pub(super) lists: Vec<NestedList>,
    /// An upper bound on the type's size.
    pub(super) bytes: usize,
}

/// A list inside a row. Its arguments are set in a call to the query's `nested` method.
#[derive(Clone)]
pub(super) struct NestedList {
    /// The member functions on the path from the row to the list, such as `SwapRow::pool()`.
    pub(super) members: Vec<String>,
    pub(super) field: Selection,
    pub(super) location: QueryLocation,
    pub(super) inner: Vec<NestedList>,
}
