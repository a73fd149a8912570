mod condition;
mod lower;
mod pattern;
mod respell;

use std::fmt;
use std::marker::PhantomData;
use std::ops::{BitAnd, BitOr};

pub(super) use condition::Condition;
pub(super) use pattern::{like, literal};

use super::Entity;
use super::capability::{ChangeBlock, Or};
use crate::BlockId;

/// A condition on entities of type `E`. Create one by calling an operator on a path, as in
/// `Pool::fee_tier().eq(500)`.
///
/// Every filter on `E` has the same type, however complex it is, so you can store a filter, return
/// it from a function, or build it in a loop. `a & b` is short for [`and`](Self::and), and `a | b`
/// is short for [`or`](Self::or). The default filter matches every row.
#[doc(alias = "where", alias = "predicate")]
#[must_use]
pub struct Filter<E> {
    pub(super) condition: Condition,
    entity: PhantomData<fn() -> E>,
}

impl<E> Filter<E> {
    pub(super) fn new(condition: Condition) -> Self {
        Self { condition, entity: PhantomData }
    }
}

impl<E: Entity> Filter<E> {
    /// Returns a filter that matches the rows that match all of `filters`.
    ///
    /// If `filters` is empty, every row matches.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let bounds = [Some(Pool::fee_tier().gte(500)), None, Some(Pool::fee_tier().lte(500))];
    /// let pools = dex::pools().filter(Filter::all(bounds.into_iter().flatten()));
    /// assert_eq!(client.fetch(&pools.first(1).select_paths(Pool::fee_tier())).await?, [500]);
    /// # Ok(()) });
    /// ```
    pub fn all(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Condition::all(filters.into_iter().map(|filter| filter.condition)))
    }

    /// Returns a filter that matches the rows that match at least one of `filters`.
    ///
    /// If `filters` is empty, no row matches. Available if the snapshot has the `or` filter, which
    /// graph-node added in 0.30.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let either = Filter::any(["buy", "sell"].map(|side| Swap::r#type().eq(side)));
    /// assert_eq!(client.count(&dex::swaps().filter(either)).await?, 300);
    /// # Ok(()) });
    /// ```
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self
    where
        E::Capabilities: Or,
    {
        Self::new(Condition::any(filters.into_iter().map(|filter| filter.condition)))
    }

    /// Returns a filter that matches the rows that match both `self` and `other`.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// Returns a filter that matches the rows that match `self`, `other` or both.
    ///
    /// Available if the snapshot has the `or` filter, which graph-node added in 0.30.
    pub fn or(self, other: Self) -> Self
    where
        E::Capabilities: Or,
    {
        Self::any([self, other])
    }

    /// Returns a filter that matches the rows that were created or changed in `block` or later.
    ///
    /// Available if the snapshot has the `_change_block` filter.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// let block = subgraph.mine([Row::new("Account", json!({ "id": "ann", "swapCount": "0" }))])?;
    /// let changed = dex::accounts().filter(Filter::changed_since(block.into()));
    /// assert_eq!(client.fetch(&changed.select_paths(dex::Account::id())).await?, ["ann"]);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "_change_block")]
    pub fn changed_since(block: u64) -> Self
    where
        E::Capabilities: ChangeBlock,
    {
        Self::new(Condition::column("_change_block", "", BlockId::AtLeast(block).to_argument()))
    }
}

impl<E: Entity> BitAnd for Filter<E> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.and(other)
    }
}

impl<E: Entity<Capabilities: Or>> BitOr for Filter<E> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.or(other)
    }
}

/// Converts an optional filter. `None` becomes a filter that matches every row.
///
/// ```
/// # use doc_setup::*; run(async |Example { client, .. }| {
/// let tier: Option<i32> = None;
/// let pools = dex::pools().filter(tier.map(|tier| Pool::fee_tier().eq(tier)).into());
/// assert_eq!(client.count(&pools).await?, 30);
/// # Ok(()) });
/// ```
impl<E> From<Option<Self>> for Filter<E> {
    fn from(filter: Option<Self>) -> Self {
        filter.unwrap_or_default()
    }
}

impl<E> Default for Filter<E> {
    fn default() -> Self {
        Self::new(Condition::all([]))
    }
}

impl<E> Clone for Filter<E> {
    fn clone(&self) -> Self {
        Self::new(self.condition.clone())
    }
}

impl<E> fmt::Debug for Filter<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.condition.fmt(f)
    }
}
