//! Marker types for the kinds of [`List`](super::List). A list's kind decides which methods it has.

use std::marker::PhantomData;

use crate::typed::capability::NestedKey;

mod sealed {
    pub trait Kind {}
    impl Kind for super::Entities {}
    impl Kind for super::Aggregates {}
    impl Kind for super::Search {}
    impl<T> Kind for super::Nested<T> {}
}

/// A list of entities at the root of a query, such as `dex::swaps()`.
#[derive(Debug)]
pub enum Entities {}

/// A list of an aggregation's buckets at the root of a query.
#[derive(Debug)]
pub enum Aggregates {}

/// The results of a full-text search.
#[derive(Debug)]
pub enum Search {}

/// A list that is nested in another entity. Its rows are read into `T`.
#[derive(Debug)]
pub struct Nested<T>(PhantomData<fn() -> T>);

/// A kind of list that is at the root of a query: every kind except [`Nested`].
#[diagnostic::on_unimplemented(
    message = "only a root list takes this, and this list is nested",
    label = "put it on the root list",
    note = "the server reads nested lists at their root's block, and ignores `block` on a nested list"
)]
pub trait AtRoot: sealed::Kind {}

/// A kind of list that can be sorted by a key of kind `K`.
///
/// Root lists of entities or aggregates accept any key. Nested lists accept only a field of the
/// entity itself. Full-text search results cannot be sorted.
#[diagnostic::on_unimplemented(
    message = "a full-text search cannot be sorted",
    label = "its results come by rank"
)]
pub trait SortsBy<K>: sealed::Kind {}

/// A kind of list that can hold an aggregation's buckets: [`Aggregates`] or [`Nested`].
#[diagnostic::on_unimplemented(
    message = "only a list of an aggregation takes this",
    label = "this list has no buckets"
)]
pub trait HasBuckets: sealed::Kind {}

macro_rules! kinds {
    ($($trait:ident $(<$key:ident>)? for $kind:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl$(<$key>)? $trait$(<$key>)? for $kind {}
    )*};
}
kinds! {
    AtRoot for Entities;
    AtRoot for Aggregates;
    AtRoot for Search;
    SortsBy<K> for Entities;
    SortsBy<K> for Aggregates;
    HasBuckets for Aggregates;
}

impl<T, K: NestedKey> SortsBy<K> for Nested<T> {}

#[diagnostic::do_not_recommend]
impl<T> HasBuckets for Nested<T> {}
