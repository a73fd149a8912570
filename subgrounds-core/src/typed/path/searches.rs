//! The filters that look inside text, bytes and lists.

use super::operators::OperandOf;
use super::{Field, Route};
use crate::scalar::{Scalar, ToScalar};
use crate::typed::Filter;
use crate::typed::capability::{self as can, FilterDepth};

/// All but the `like` family take `%` and `_` as they are, and not as wildcards.
impl<S: Scalar, C: Route> Field<S, C> {
    /// Holds this very text, these bytes, or for a list all of these items.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().contains("el"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    pub fn contains(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Contains,
        C::Depth: FilterDepth,
    {
        self.search("_contains", value.to_scalar())
    }

    /// Does not hold this very text, these bytes, or for a list any of these items.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().not_contains("el"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "buy"));
    /// # Ok(()) });
    /// ```
    pub fn not_contains(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotContains,
        C::Depth: FilterDepth,
    {
        self.search("_not_contains", value.to_scalar())
    }

    /// Like [`contains`](Self::contains), in any letter case.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().contains_nocase("EL"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    pub fn contains_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::ContainsNocase,
        C::Depth: FilterDepth,
    {
        self.search("_contains_nocase", value.to_scalar())
    }

    /// Like [`not_contains`](Self::not_contains), in any letter case.
    pub fn not_contains_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotContainsNocase,
        C::Depth: FilterDepth,
    {
        self.search("_not_contains_nocase", value.to_scalar())
    }

    /// Starts with this very text.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().starts_with("b"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "buy"));
    /// # Ok(()) });
    /// ```
    pub fn starts_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWith,
        C::Depth: FilterDepth,
    {
        self.search("_starts_with", value.to_scalar())
    }

    /// Does not start with this very text.
    pub fn not_starts_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWith,
        C::Depth: FilterDepth,
    {
        self.search("_not_starts_with", value.to_scalar())
    }

    /// Starts with this text, in any letter case.
    pub fn starts_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_starts_with_nocase", value.to_scalar())
    }

    /// Does not start with this text, in any letter case.
    pub fn not_starts_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_not_starts_with_nocase", value.to_scalar())
    }

    /// Ends with this very text.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().ends_with("ll"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    pub fn ends_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::EndsWith,
        C::Depth: FilterDepth,
    {
        self.search("_ends_with", value.to_scalar())
    }

    /// Does not end with this very text.
    pub fn not_ends_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotEndsWith,
        C::Depth: FilterDepth,
    {
        self.search("_not_ends_with", value.to_scalar())
    }

    /// Ends with this text, in any letter case.
    pub fn ends_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::EndsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_ends_with_nocase", value.to_scalar())
    }

    /// Does not end with this text, in any letter case.
    pub fn not_ends_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotEndsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_not_ends_with_nocase", value.to_scalar())
    }

    /// Matches an SQL pattern as a whole: `%` is any text, `_` any one character, and a
    /// backslash escapes.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().like("s_l%"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    pub fn like(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWith,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), false, false)
    }

    /// Does not match an SQL pattern.
    pub fn not_like(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWith,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), true, false)
    }

    /// Matches an SQL pattern, in any letter case.
    pub fn like_nocase(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), false, true)
    }

    /// Does not match an SQL pattern, in any letter case.
    pub fn not_like_nocase(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), true, true)
    }
}
