//! A generated struct or enum, as the code that uses it needs to know it.

use subgrounds_core::query::Selection;

use super::location::QueryLocation;

#[derive(Clone)]
pub(super) struct RowType {
    pub(super) name: String,
    pub(super) lists: Vec<NestedList>,
    /// At least its size.
    pub(super) bytes: usize,
}

/// A list inside a row, whose arguments go into the query's `nested`.
#[derive(Clone)]
pub(super) struct NestedList {
    /// The functions that name the way to it, such as `SwapRow::pool()`.
    pub(super) members: Vec<String>,
    pub(super) field: Selection,
    pub(super) location: QueryLocation,
    pub(super) inner: Vec<NestedList>,
}
