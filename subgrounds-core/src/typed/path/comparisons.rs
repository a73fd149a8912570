//! The filters that compare a field with values.
//!
//! Each is written out, since rustc quotes the whole macro in an error about a method that one made.

use super::operators::{OperandOf, at, column, list};
use super::{Field, Route};
use crate::query::InputValue;
use crate::scalar::{Rounding, Scalar, ToScalar};
use crate::typed::Filter;
use crate::typed::capability::{self as can, FilterDepth};
use crate::typed::filter::Condition;

/// As in SQL, a null passes none of these but [`is_null`](Self::is_null), and an empty `not_in`.
impl<S: Scalar, C: Route> Field<S, C> {
    /// Equal to `value`. A list is equal to one with the same items in the same order.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().eq(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it == 500));
    /// # Ok(()) });
    /// ```
    pub fn eq(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Equal,
        C::Depth: FilterDepth,
    {
        self.compare("", value.to_scalar())
    }

    /// Not equal to `value`: `_not`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().ne(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it != 500));
    /// # Ok(()) });
    /// ```
    pub fn ne(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotEqual,
        C::Depth: FilterDepth,
    {
        self.compare("_not", value.to_scalar())
    }

    /// Greater than `value`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().gt(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it > 500));
    /// # Ok(()) });
    /// ```
    pub fn gt(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Greater,
        C::Depth: FilterDepth,
    {
        self.compare("_gt", value.to_bound(Rounding::Down))
    }

    /// Greater than `value`, or equal to it.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().gte(500));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it >= 500));
    /// # Ok(()) });
    /// ```
    pub fn gte(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::GreaterOrEqual,
        C::Depth: FilterDepth,
    {
        self.compare("_gte", value.to_bound(Rounding::Up))
    }

    /// Less than `value`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().lt(3000));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it < 3000));
    /// # Ok(()) });
    /// ```
    pub fn lt(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Less,
        C::Depth: FilterDepth,
    {
        self.compare("_lt", value.to_bound(Rounding::Up))
    }

    /// Less than `value`, or equal to it.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().lte(3000));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it <= 3000));
    /// # Ok(()) });
    /// ```
    pub fn lte(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::LessOrEqual,
        C::Depth: FilterDepth,
    {
        self.compare("_lte", value.to_bound(Rounding::Down))
    }

    /// Equal to one of `values`: `_in`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().is_in([100, 500]));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it <= 500));
    /// # Ok(()) });
    /// ```
    pub fn is_in(&self, values: impl IntoIterator<Item: ToScalar<S>>) -> Filter<C::Root>
    where
        C::Capabilities: can::In,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "_in", list(values)))
    }

    /// Equal to none of `values`. With no values every row passes, where the server's own
    /// `_not_in: []` would pass none.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().filter(Pool::fee_tier().not_in([100, 500]));
    /// let found = client.fetch(&query.select_paths(Pool::fee_tier())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| *it > 500));
    /// # Ok(()) });
    /// ```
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

    /// Has no value.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::gas_price().is_null());
    /// let found = client.fetch(&query.select_paths(Swap::gas_price())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it.is_none()));
    /// # Ok(()) });
    /// ```
    pub fn is_null(&self) -> Filter<C::Root>
    where
        C::Capabilities: can::Nullable,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "", Ok(InputValue::Null)))
    }

    /// Has a value. To read it without an `Option`, give its field `#[subgrounds(required)]`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::gas_price().is_not_null());
    /// let found = client.fetch(&query.select_paths(Swap::gas_price())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it.is_some()));
    /// # Ok(()) });
    /// ```
    pub fn is_not_null(&self) -> Filter<C::Root>
    where
        C::Capabilities: can::Nullable,
        C::Depth: FilterDepth,
    {
        Filter::new(column(&self.steps, "_not", Ok(InputValue::Null)))
    }
}
