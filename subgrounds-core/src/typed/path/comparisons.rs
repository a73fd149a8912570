//! The filters that compare a field with values.
//!
//! The methods are written out because rustc quotes the entire macro in an error about a method
//! that a macro generated.

use super::operators::{OperandOf, at, column, list};
use super::{Field, Route};
use crate::query::InputValue;
use crate::scalar::{Rounding, Scalar, ToScalar};
use crate::typed::Filter;
use crate::typed::capability::{self as can, FilterDepth};
use crate::typed::filter::Condition;

/// Comparison filters.
///
/// As in SQL, a null value matches none of these filters, except [`is_null`](Self::is_null) and a
/// `not_in` with no values.
impl<S: Scalar, C: Route> Field<S, C> {
    /// Matches the rows where this field equals `value`.
    ///
    /// `value` can be any type that converts to the field's type (see [`ToScalar`]). Available on
    /// scalars, enums, references (which compare by id) and stored lists. Two lists are equal if
    /// they have the same items in the same order.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().eq(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it == 500));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "equals")]
    pub fn eq(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Equal,
        C::Depth: FilterDepth,
    {
        self.compare("", value.to_scalar())
    }

    /// Matches the rows where this field is not equal to `value` (GraphQL's `_not`).
    ///
    /// Takes the same values as [`eq`](Self::eq), and is available on the same fields, except those
    /// of an aggregation.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().ne(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it != 500));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "not", alias = "_not", alias = "neq")]
    pub fn ne(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotEqual,
        C::Depth: FilterDepth,
    {
        self.compare("_not", value.to_scalar())
    }

    /// Matches the rows where this field is greater than `value`.
    ///
    /// `value` can be any type that converts to the field's type (see [`ToScalar`]). Available on
    /// numbers, times, text, bytes and references.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().gt(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it > 500));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "greater_than")]
    pub fn gt(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Greater,
        C::Depth: FilterDepth,
    {
        self.compare("_gt", value.to_bound(Rounding::Down))
    }

    /// Matches the rows where this field is greater than or equal to `value`.
    ///
    /// Takes the same values, and is available on the same fields, as [`gt`](Self::gt).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().gte(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it >= 500));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "ge")]
    pub fn gte(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::GreaterOrEqual,
        C::Depth: FilterDepth,
    {
        self.compare("_gte", value.to_bound(Rounding::Up))
    }

    /// Matches the rows where this field is less than `value`.
    ///
    /// `value` can be any type that converts to the field's type (see [`ToScalar`]). Available on
    /// numbers, times, text, bytes and references.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().lt(3000));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it < 3000));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "less_than")]
    pub fn lt(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Less,
        C::Depth: FilterDepth,
    {
        self.compare("_lt", value.to_bound(Rounding::Up))
    }

    /// Matches the rows where this field is less than or equal to `value`.
    ///
    /// Takes the same values, and is available on the same fields, as [`lt`](Self::lt).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().lte(3000));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it <= 3000));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "le")]
    pub fn lte(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::LessOrEqual,
        C::Depth: FilterDepth,
    {
        self.compare("_lte", value.to_bound(Rounding::Down))
    }

    /// Matches the rows where this field equals one of `values` (GraphQL's `_in`).
    ///
    /// `values` can be any collection or iterator whose items convert to the field's type (see
    /// [`ToScalar`]). Available on scalars, enums and references, but not on lists.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().is_in([100, 500]));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it <= 500));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "in", alias = "_in", alias = "eq_any")]
    pub fn is_in(&self, values: impl IntoIterator<Item: ToScalar<S>>) -> Filter<C::Root>
    where
        C::Capabilities: can::In,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "_in", list(values)))
    }

    /// Matches the rows where this field equals none of `values` (GraphQL's `_not_in`).
    ///
    /// Takes the same values as [`is_in`](Self::is_in), and is available on the same fields, except
    /// those of an aggregation.
    ///
    /// If `values` is empty, every row matches. This differs from the server's own `_not_in: []`,
    /// which matches no row.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().not_in([100, 500]));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it > 500));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "_not_in", alias = "ne_all")]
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

    /// Matches the rows where this field is null.
    ///
    /// Available on stored (not derived) fields that the schema allows to be null.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::gas_price().is_null());
    /// let found = client.fetch(&query.select_paths(Swap::gas_price())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it.is_none()));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "is_none")]
    pub fn is_null(&self) -> Filter<C::Root>
    where
        C::Capabilities: can::Nullable,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "", Ok(InputValue::Null)))
    }

    /// Matches the rows where this field is not null.
    ///
    /// Available on stored (not derived) fields that the schema allows to be null. To read such a
    /// field without an `Option`, put `#[subgrounds(required)]` on the struct's field.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::gas_price().is_not_null());
    /// let found = client.fetch(&query.select_paths(Swap::gas_price())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it.is_some()));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "is_some")]
    pub fn is_not_null(&self) -> Filter<C::Root>
    where
        C::Capabilities: can::Nullable,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "_not", Ok(InputValue::Null)))
    }
}
