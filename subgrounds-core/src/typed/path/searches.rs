//! The filters that look inside text, bytes and lists.

use super::operators::OperandOf;
use super::{Field, Route};
use crate::scalar::{Scalar, ToScalar};
use crate::typed::Filter;
use crate::typed::capability::{self as can, FilterDepth};

/// Filters that search text, bytes and lists.
///
/// Only the `like` methods treat `%` and `_` as wildcards. The other methods match those characters
/// literally.
impl<S: Scalar, C: Route> Field<S, C> {
    /// Matches the rows where this field contains `value`.
    ///
    /// Available on `String` fields, `Bytes` fields and stored lists, but not on `ID` fields. Pass
    /// the text or bytes to search for. For a list, pass an array or a `Vec` of items; the list
    /// must contain all of them.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().contains("el"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "substring", alias = "includes")]
    pub fn contains(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::Contains,
        C::Depth: FilterDepth,
    {
        self.search("_contains", value.to_scalar())
    }

    /// Matches the rows where this field does not contain `value`.
    ///
    /// Takes the same values, and is available on the same fields, as [`contains`](Self::contains).
    /// A list must contain none of the given items.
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

    /// Matches the rows where this field contains the text `value`, ignoring case.
    ///
    /// Available on text fields, if the snapshot has the `_nocase` filters. Older servers lack
    /// them.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().contains_nocase("EL"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "icontains")]
    pub fn contains_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::ContainsNocase,
        C::Depth: FilterDepth,
    {
        self.search("_contains_nocase", value.to_scalar())
    }

    /// Matches the rows where this field does not contain the text `value`, ignoring case.
    ///
    /// Available on text fields, if the snapshot has the `_nocase` filters.
    pub fn not_contains_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotContainsNocase,
        C::Depth: FilterDepth,
    {
        self.search("_not_contains_nocase", value.to_scalar())
    }

    /// Matches the rows where this field starts with the text `value`.
    ///
    /// Available on `String` fields, and on references to entities whose ids are text, but not on
    /// `ID` fields.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().starts_with("b"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "buy"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "prefix")]
    pub fn starts_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWith,
        C::Depth: FilterDepth,
    {
        self.search("_starts_with", value.to_scalar())
    }

    /// Matches the rows where this field does not start with the text `value`.
    ///
    /// Available on the same fields as [`starts_with`](Self::starts_with).
    pub fn not_starts_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWith,
        C::Depth: FilterDepth,
    {
        self.search("_not_starts_with", value.to_scalar())
    }

    /// Matches the rows where this field starts with the text `value`, ignoring case.
    ///
    /// Available on text fields, if the snapshot has the `_nocase` filters.
    pub fn starts_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_starts_with_nocase", value.to_scalar())
    }

    /// Matches the rows where this field does not start with the text `value`, ignoring case.
    ///
    /// Available on text fields, if the snapshot has the `_nocase` filters.
    pub fn not_starts_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_not_starts_with_nocase", value.to_scalar())
    }

    /// Matches the rows where this field ends with the text `value`.
    ///
    /// Available on the same fields as [`starts_with`](Self::starts_with).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().ends_with("ll"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "suffix")]
    pub fn ends_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::EndsWith,
        C::Depth: FilterDepth,
    {
        self.search("_ends_with", value.to_scalar())
    }

    /// Matches the rows where this field does not end with the text `value`.
    ///
    /// Available on the same fields as [`starts_with`](Self::starts_with).
    pub fn not_ends_with(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotEndsWith,
        C::Depth: FilterDepth,
    {
        self.search("_not_ends_with", value.to_scalar())
    }

    /// Matches the rows where this field ends with the text `value`, ignoring case.
    ///
    /// Available on text fields, if the snapshot has the `_nocase` filters.
    pub fn ends_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::EndsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_ends_with_nocase", value.to_scalar())
    }

    /// Matches the rows where this field does not end with the text `value`, ignoring case.
    ///
    /// Available on text fields, if the snapshot has the `_nocase` filters.
    pub fn not_ends_with_nocase(&self, value: impl ToScalar<OperandOf<S, C>>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotEndsWithNocase,
        C::Depth: FilterDepth,
    {
        self.search("_not_ends_with_nocase", value.to_scalar())
    }

    /// Matches the rows where the field's entire value matches an SQL `LIKE` pattern.
    ///
    /// In `pattern`, `%` matches any text, `_` matches any one character, and a backslash escapes
    /// the next character. Available on the same fields as [`starts_with`](Self::starts_with).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().filter(Swap::r#type().like("s_l%"));
    /// let found = client.fetch(&query.select_paths(Swap::r#type())).await?;
    /// assert!(!found.is_empty() && found.iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "wildcard")]
    pub fn like(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWith,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), false, false)
    }

    /// Matches the rows where this field does not match an SQL `LIKE` pattern.
    ///
    /// Takes the same patterns, and is available on the same fields, as [`like`](Self::like).
    pub fn not_like(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWith,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), true, false)
    }

    /// Matches the rows where this field matches an SQL `LIKE` pattern, ignoring case.
    ///
    /// Takes the same patterns as [`like`](Self::like). Available on text fields, if the snapshot
    /// has the `_nocase` filters.
    #[doc(alias = "ilike")]
    pub fn like_nocase(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::StartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), false, true)
    }

    /// Matches the rows where this field does not match an SQL `LIKE` pattern, ignoring case.
    ///
    /// Takes the same patterns as [`like`](Self::like). Available on text fields, if the snapshot
    /// has the `_nocase` filters.
    #[doc(alias = "not_ilike")]
    pub fn not_like_nocase(&self, pattern: impl AsRef<str>) -> Filter<C::Root>
    where
        C::Capabilities: can::NotStartsWithNocase,
        C::Depth: FilterDepth,
    {
        self.pattern(pattern.as_ref(), true, true)
    }
}
