//! Marker traits that say which filters and sort orders the snapshot allows for a field.
//!
//! These traits appear in the bounds of the methods of [`Field`](super::Field), so that using an
//! operator that the server lacks is a compile error. For example, `C::Capabilities: Greater` means
//! "the schema has a `_gt` filter for this field". The depth traits, such as [`FilterDepth`], limit
//! how many references a path may follow.
//!
//! The schema macro declares one marker type for each distinct set of capabilities, and assigns a
//! marker to every field. The operators themselves are written only once, on `Field`. Only the
//! macro may implement these traits.

use std::marker::PhantomData;

use super::entity::Generated;
use crate::query::InputValue;
use crate::scalar::Scalar;

mod sealed {
    pub trait Marker {}
    impl Marker for super::Own {}
    impl<O> Marker for super::Child<O> {}
    impl Marker for super::Deep {}
    impl Marker for super::OwnKey {}
    impl Marker for super::ChildKey {}

    pub trait Operand {}
    impl<S: super::Scalar> Operand for S {}
    impl<S: super::Scalar> Operand for Vec<S> {}
}

/// A marker type that represents a set of capabilities.
pub trait Capabilities: Generated + 'static {
    /// The type that a field of scalar type `S` is compared with: `S`, or `Vec<S>` if the field is
    /// a list.
    type Operand<S: Scalar>: Operand;
}

/// The capabilities of `__typename`, which can only be selected.
#[derive(Debug)]
#[doc(hidden)]
pub enum TypeName {}

impl Generated for TypeName {}

impl Capabilities for TypeName {
    type Operand<S: Scalar> = S;
}

/// A value that a filter compares a field with: a scalar, or a `Vec` of scalars.
pub trait Operand: sealed::Operand + 'static {
    #[doc(hidden)]
    fn to_input(&self) -> InputValue;
}

impl<S: Scalar> Operand for S {
    fn to_input(&self) -> InputValue {
        self.encode()
    }
}

impl<S: Scalar> Operand for Vec<S> {
    fn to_input(&self) -> InputValue {
        InputValue::List(self.iter().map(S::encode).collect())
    }
}

macro_rules! capabilities {
    ($($note:literal { $($name:ident: $doc:literal, $message:literal;)* })*) => {$($(
        #[doc = $doc]
        #[diagnostic::on_unimplemented(message = $message, label = "not offered here", note = $note)]
        pub trait $name: Capabilities {}
    )*)*};
}

capabilities! {
    "an aggregate takes no filter, and a derived field only filters on its own fields, as in `Pool::swaps().amount().gt(1)`" {
        Equal: "`field: value`", "this field cannot be filtered with `eq`";
    }
    "the fields of an aggregation take no negation, and its aggregates and derived fields take no filter" {
        NotEqual: "`field_not`", "this field cannot be filtered with `ne`";
        NotIn: "`field_not_in`", "this field cannot be filtered with `not_in`";
    }
    "lists take `contains` instead; aggregates and derived fields take no filter" {
        In: "`field_in`", "this field cannot be filtered with `is_in`";
    }
    "booleans, enums and lists have no order; aggregates and derived fields take no filter" {
        Greater: "`field_gt`", "this field cannot be filtered with `gt`";
        GreaterOrEqual: "`field_gte`", "this field cannot be filtered with `gte`";
        Less: "`field_lt`", "this field cannot be filtered with `lt`";
        LessOrEqual: "`field_lte`", "this field cannot be filtered with `lte`";
    }
    "only `String`, `Bytes` and stored lists take it; an `ID` does not" {
        Contains: "`field_contains`", "this field cannot be filtered with `contains`";
        NotContains: "`field_not_contains`", "this field cannot be filtered with `not_contains`";
    }
    "only a `String` takes it, or a reference to an entity whose ids are text; an `ID` does not" {
        StartsWith: "`field_starts_with`", "this field cannot be filtered with `starts_with` or `like`";
        NotStartsWith: "`field_not_starts_with`", "this field cannot be filtered with `not_starts_with` or `not_like`";
        EndsWith: "`field_ends_with`", "this field cannot be filtered with `ends_with`";
        NotEndsWith: "`field_not_ends_with`", "this field cannot be filtered with `not_ends_with`";
    }
    "only text takes it, and not on older servers; if yours is newer, run `subgrounds schema pull` again" {
        ContainsNocase: "`field_contains_nocase`", "this field cannot be filtered with `contains_nocase`";
        NotContainsNocase: "`field_not_contains_nocase`", "this field cannot be filtered with `not_contains_nocase`";
        StartsWithNocase: "`field_starts_with_nocase`", "this field cannot be filtered with `starts_with_nocase` or `like_nocase`";
        NotStartsWithNocase: "`field_not_starts_with_nocase`", "this field cannot be filtered with `not_starts_with_nocase` or `not_like_nocase`";
        EndsWithNocase: "`field_ends_with_nocase`", "this field cannot be filtered with `ends_with_nocase`";
        NotEndsWithNocase: "`field_not_ends_with_nocase`", "this field cannot be filtered with `not_ends_with_nocase`";
    }
    "either the schema says that it is never null, or it is derived and the server has no such filter" {
        Nullable: "`field: null` and `field_not: null`", "this field cannot be tested for null";
    }
    "sort by a scalar field; for a reference, by one of its fields, as in `Swap::pool().id().asc()`" {
        Sortable: "`orderBy: field`", "the server cannot sort by a reference, an enum or a list";
    }
    "child keys need graph-node 0.30 or later, and a reference to one entity, not a list" {
        ChildKeys: "`orderBy: field__child`", "the server cannot sort by a field of this reference";
    }
    "graph-node has them from 0.30 on; if your server is newer than the snapshot, run `subgrounds schema pull` again" {
        ChildFilter: "`field_: { .. }`", "this snapshot has no filters on the fields of a reference";
        Or: "`or: [..]`", "this snapshot has no `or` filter";
        ChangeBlock: "`_change_block`", "this snapshot has no `_change_block` filter";
    }
    "only a list of entities takes `filter`, `order_by`, `first` and `skip`; to filter the outer rows by a reference, use `matches`" {
        EntityList: "`first`, `skip`, `where` and `orderBy`", "this field is not a list of entities";
    }
    "only a list of an `@aggregation` has intervals" {
        Aggregation: "`interval`", "this field is not a list of aggregates";
    }
}

/// The number of references that a path follows to reach its last field: none ([`Own`]), one
/// ([`Child`]), or more ([`Deep`]).
pub trait Depth: sealed::Marker + 'static {
    /// The depth after following one more reference. `O` is that reference's capabilities.
    type Next<O: Capabilities>: Depth;
    /// The kind of sort key that a field at this depth makes: [`OwnKey`] or [`ChildKey`].
    type Key;
}

/// The depth of a field of the entity itself, such as `Swap::timestamp()`.
#[derive(Debug)]
pub enum Own {}

/// The depth of a field that is one reference away, such as `Swap::pool().fee_tier()`. `O` is the
/// reference's capabilities.
#[derive(Debug)]
pub struct Child<O>(PhantomData<fn() -> O>);

/// The depth of a field that is two or more references away, such as
/// `Swap::pool().token0().symbol()`.
#[derive(Debug)]
pub enum Deep {}

impl Depth for Own {
    type Next<O: Capabilities> = Child<O>;
    type Key = OwnKey;
}

impl<P: Capabilities> Depth for Child<P> {
    type Next<O: Capabilities> = Deep;
    type Key = ChildKey;
}

impl Depth for Deep {
    type Next<O: Capabilities> = Deep;
    type Key = ChildKey;
}

/// A depth at which the server can filter: a field of the entity itself, or a field that is one
/// reference away if that reference has the [`ChildFilter`] capability.
#[diagnostic::on_unimplemented(
    message = "a filter cannot reach two references deep",
    label = "the server follows only one reference",
    note = "filter on the inner reference's id instead, as in `Swap::pool().token0().is_in(ids)`"
)]
pub trait FilterDepth: sealed::Marker {}

#[diagnostic::do_not_recommend]
impl FilterDepth for Own {}

impl<O: ChildFilter> FilterDepth for Child<O> {}

/// A depth at which the server can sort: a field of the entity itself, or a field that is one
/// reference away if that reference has the [`ChildKeys`] capability.
#[diagnostic::on_unimplemented(
    message = "a sort key cannot lie two references deep",
    label = "the server follows only one reference",
    note = "sort the rows after you have fetched them"
)]
pub trait SortDepth: sealed::Marker {}

#[diagnostic::do_not_recommend]
impl SortDepth for Own {}

impl<O: ChildKeys> SortDepth for Child<O> {}

/// Marks an [`Order`](super::Order) that sorts by a field of the entity itself.
#[derive(Debug)]
pub enum OwnKey {}

/// Marks an [`Order`](super::Order) that may sort by a field of a referenced entity.
#[derive(Debug)]
pub enum ChildKey {}

/// A kind of sort key that a nested list accepts. Only [`OwnKey`] implements this trait.
#[diagnostic::on_unimplemented(
    message = "a nested list cannot be sorted by a field of a reference",
    label = "the server allows this on root lists only",
    note = "sort by a field of the entity itself, or query this list from the root"
)]
pub trait NestedKey: sealed::Marker {}

#[diagnostic::do_not_recommend]
impl NestedKey for OwnKey {}
