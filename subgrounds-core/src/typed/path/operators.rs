//! The filters that a path offers.

use std::any::TypeId;

use super::{Field, Route, Step};
use crate::Error;
use crate::query::InputValue;
use crate::scalar::{Scalar, ScalarError, ToScalar};
use crate::typed::Filter;
use crate::typed::capability::{self as can, Capabilities, FilterDepth, Operand};
use crate::typed::filter::{Condition, like, literal};

/// What the last field of a route is compared with.
type OperandOf<S, C> = <<C as Route>::Capabilities as Capabilities>::Operand<S>;

macro_rules! comparisons {
    ($($(#[$doc:meta])* $name:ident $capability:ident $suffix:literal)*) => {$(
        $(#[$doc])*
        pub fn $name(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
        where
            C::Capabilities: can::$capability,
            C::Depth: FilterDepth,
        {
            Filter::new(column(&self.steps, $suffix, value.to_scalar().map(|it| it.to_input())))
        }
    )*};
}

/// `$around` goes on both sides of the escaped text: `_contains` adds its own `%` only if the text
/// has none at either end, escaped or not.
macro_rules! searches {
    ($($(#[$doc:meta])* $name:ident $capability:ident $suffix:literal $around:literal)*) => {$(
        $(#[$doc])*
        pub fn $name(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
        where
            C::Capabilities: can::$capability,
            C::Depth: FilterDepth,
        {
            let is_text = TypeId::of::<OperandOf<S, C>>() == TypeId::of::<String>();
            let value = value.to_scalar().map(|it| as_literal(it.to_input(), is_text, $around));
            Filter::new(column(&self.steps, $suffix, value))
        }
    )*};
}

macro_rules! patterns {
    ($($(#[$doc:meta])* $name:ident $capability:ident $negated:literal $any_case:literal)*) => {$(
        $(#[$doc])*
        pub fn $name(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
        where
            C::Capabilities: can::$capability,
            C::Depth: FilterDepth,
        {
            Filter::new(at(&self.steps, |field| like(field, pattern.as_ref(), $negated, $any_case)))
        }
    )*};
}

/// As in SQL, a null passes none of these but [`is_null`](Self::is_null), and an empty `not_in`.
impl<S: Scalar, C: Route> Field<S, C> {
    comparisons! {
        /// Equal to `value`. A list is equal to one with the same items in the same order.
        eq Equal ""
        /// Not equal to `value`: `_not`.
        ne NotEqual "_not"
        /// Greater than `value`.
        gt Greater "_gt"
        /// Greater than `value`, or equal to it.
        gte GreaterOrEqual "_gte"
        /// Less than `value`.
        lt Less "_lt"
        /// Less than `value`, or equal to it.
        lte LessOrEqual "_lte"
    }

    searches! {
        /// Holds this very text, these bytes, or for a list all of these items.
        contains Contains "_contains" "%"
        /// Does not hold this very text, these bytes, or for a list any of these items.
        not_contains NotContains "_not_contains" "%"
        /// Like [`contains`](Self::contains), in any letter case.
        contains_nocase ContainsNocase "_contains_nocase" "%"
        /// Like [`not_contains`](Self::not_contains), in any letter case.
        not_contains_nocase NotContainsNocase "_not_contains_nocase" "%"
        /// Starts with this very text.
        starts_with StartsWith "_starts_with" ""
        /// Does not start with this very text.
        not_starts_with NotStartsWith "_not_starts_with" ""
        /// Starts with this text, in any letter case.
        starts_with_nocase StartsWithNocase "_starts_with_nocase" ""
        /// Does not start with this text, in any letter case.
        not_starts_with_nocase NotStartsWithNocase "_not_starts_with_nocase" ""
        /// Ends with this very text.
        ends_with EndsWith "_ends_with" ""
        /// Does not end with this very text.
        not_ends_with NotEndsWith "_not_ends_with" ""
        /// Ends with this text, in any letter case.
        ends_with_nocase EndsWithNocase "_ends_with_nocase" ""
        /// Does not end with this text, in any letter case.
        not_ends_with_nocase NotEndsWithNocase "_not_ends_with_nocase" ""
    }

    patterns! {
        /// Matches an SQL pattern as a whole: `%` is any text, `_` any one character, and a
        /// backslash escapes.
        like StartsWith false false
        /// Does not match an SQL pattern.
        not_like NotStartsWith true false
        /// Matches an SQL pattern, in any letter case.
        like_nocase StartsWithNocase false true
        /// Does not match an SQL pattern, in any letter case.
        not_like_nocase NotStartsWithNocase true true
    }

    /// Equal to one of `values`: `_in`.
    pub fn is_in(&self, values: impl IntoIterator<Item: ToScalar<S>>) -> Filter<C::Root>
    where
        C::Capabilities: can::In,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "_in", list(values)))
    }

    /// Equal to none of `values`. With no values every row passes, where the server's own
    /// `_not_in: []` would pass none.
    pub fn not_in(&self, values: impl IntoIterator<Item: ToScalar<S>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotIn,
        C::Depth: FilterDepth,
    {
        Filter::new(match list(values) {
            Ok(InputValue::List(none)) if none.is_empty() => {
                at(&self.steps, |_| Condition::all([]))
            }
            values => column(&self.steps, "_not_in", values),
        })
    }

    /// Null.
    pub fn is_null(&self) -> Filter<C::Root>
    where
        C::Capabilities: can::Nullable,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "", Ok(InputValue::Null)))
    }

    /// Not null.
    pub fn is_not_null(&self) -> Filter<C::Root>
    where
        C::Capabilities: can::Nullable,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "_not", Ok(InputValue::Null)))
    }
}

fn list<S: Scalar>(
    values: impl IntoIterator<Item: ToScalar<S>>,
) -> Result<InputValue, ScalarError> {
    let items = values.into_iter().map(|value| Ok(value.to_scalar()?.encode()));
    items.collect::<Result<_, _>>().map(InputValue::List)
}

fn as_literal(value: InputValue, is_text: bool, around: &str) -> InputValue {
    match value {
        InputValue::String(text) if is_text => format!("{around}{}{around}", literal(&text)).into(),
        other => other,
    }
}

fn column(
    steps: &[Step],
    suffix: &'static str,
    value: Result<InputValue, ScalarError>,
) -> Condition {
    at(steps, |field| match value {
        Ok(value) => Condition::column(field, suffix, value),
        Err(cause) => {
            Condition::Fault(Error::invalid(format!("the filter `{field}{suffix}`: {cause}")))
        }
    })
}

/// The condition on a path's last field, inside a child filter for each step before it.
pub(super) fn at(steps: &[Step], condition: impl FnOnce(&'static str) -> Condition) -> Condition {
    if let Some(Step { field, .. }) = steps.iter().find(|step| step.arguments.is_some()) {
        let fault =
            Error::invalid(format!("`{field}` has arguments, which a filter's path cannot use"));
        return Condition::Fault(
            fault.with_advice("To filter by a list's entities, use `matches`"),
        );
    }
    let Some((last, outer)) = steps.split_last() else { return Condition::all([]) };
    outer.iter().rfold(condition(last.field), |inner, step| Condition::child(step.field, inner))
}

macro_rules! list_operands {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<S: Scalar, V: ToScalar<S>, $($generics)*> ToScalar<Vec<S>> for $type {
            fn to_scalar(&self) -> Result<Vec<S>, ScalarError> {
                self.iter().map(V::to_scalar).collect()
            }
        }
    )*};
}
list_operands!([] [V], [] Vec<V>, [const N: usize] [V; N]);
