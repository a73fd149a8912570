use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::ListQuery;
use super::finished::Lowering;
use super::kind::{Aggregates, AtRoot, Entities, HasBuckets, Nested, Search, SortsBy};
use super::member::{Member, NestedList};
use crate::query::Document;
use crate::typed::arguments::Arguments;
use crate::typed::entity::SameEntity;
use crate::typed::path::Step;
use crate::typed::select::{NestedArguments, Scope};
use crate::typed::{Computed, Entity, Filter, Interval, Order, Select, Selector};
use crate::{BlockId, Count};

/// A list of entities of type `E` that is being asked for, such as `dex::swaps()`.
///
/// Without [`first`](Self::first) it means every row. [`select`](Self::select) finishes it.
#[must_use]
pub struct List<E, K = Entities> {
    pub(super) step: Step,
    pub(super) nested: NestedArguments,
    marker: PhantomData<fn() -> (E, K)>,
}

impl<E, K> List<E, K> {
    #[doc(hidden)]
    pub fn __new(field: &'static str) -> Self {
        Self::of(Step::new(field), Vec::new())
    }

    pub(super) fn of(step: Step, nested: NestedArguments) -> Self {
        Self { step, nested, marker: PhantomData }
    }

    fn with(mut self, change: impl FnOnce(&mut Arguments)) -> Self {
        change(self.step.arguments_mut());
        self
    }
}

impl<E> List<E, Search> {
    #[doc(hidden)]
    pub fn __search(field: &'static str, text: &str) -> Self {
        Self::__new(field).with(|list| list.set("text", text))
    }
}

impl<E: Entity> List<E, Aggregates> {
    #[doc(hidden)]
    pub fn __aggregates(field: &'static str, interval: Interval) -> Self {
        Self::__new(field).interval(interval)
    }
}

impl<E: Entity, K> List<E, K> {
    /// Keeps only the rows that pass `filter`, and every earlier one.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let large_buys = dex::swaps().filter(Swap::amount_usd().gt(100)).filter(Swap::r#type().eq("buy"));
    /// let amounts = client.fetch(&large_buys.select_paths(Swap::amount_usd())).await?;
    /// assert!(!amounts.is_empty() && amounts.iter().all(|it| *it > 100.into()));
    /// # Ok(()) });
    /// ```
    pub fn filter(self, filter: Filter<E>) -> Self {
        self.with(|list| list.filter(filter.condition))
    }

    /// Sorts the rows by one key. Without it they come by id, and aggregates newest first.
    ///
    /// # Example: sort by a field of a reference
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let by_tier = dex::swaps().order_by(Swap::pool().fee_tier().asc());
    /// assert!(client.fetch(&by_tier.select_paths(Swap::pool().fee_tier())).await?.is_sorted());
    /// # Ok(()) });
    /// ```
    pub fn order_by<Key>(self, order: Order<E, Key>) -> Self
    where
        K: SortsBy<Key>,
    {
        self.with(|list| list.order_by(order.sorting))
    }

    /// Keeps at most this many rows, however many pages that takes. In a nested list it counts
    /// for each parent.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert_eq!(client.fetch(&dex::swaps().first(250).select_paths(Swap::id())).await?.len(), 250);
    /// # Ok(()) });
    /// ```
    pub fn first(self, rows: u64) -> Self {
        self.with(|list| list.first(rows))
    }

    /// [`first`](Self::first), for a number that is a `usize`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let slots = ["gold", "silver", "bronze"];
    /// let best = dex::pools().order_by(Pool::liquidity().desc()).take(slots.len());
    /// assert_eq!(client.fetch(&best.select_paths(Pool::id())).await?.len(), 3);
    /// # Ok(()) });
    /// ```
    pub fn take(self, rows: usize) -> Self {
        self.first(rows as u64)
    }

    /// Passes over this many rows first, also past the server's cap.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert_eq!(client.fetch(&dex::swaps().skip(290).select_paths(Swap::id())).await?.len(), 10);
    /// # Ok(()) });
    /// ```
    pub fn skip(self, rows: u64) -> Self {
        self.with(|list| list.skip(rows))
    }

    /// Reads at this block: a number, a hash, a [`Block`](crate::Block) or a [`BlockId`].
    ///
    /// # Example: compare two blocks
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let at = |block: u64| dex::swaps().block(block).select_paths(Swap::id());
    /// let (earlier, later) = client.fetch(&(at(500), at(1000))).await?;
    /// assert!(earlier.len() < later.len());
    /// # Ok(()) });
    /// ```
    pub fn block(self, block: impl Into<BlockId>) -> Self
    where
        K: AtRoot,
    {
        self.with(|list| list.block(&block.into()))
    }

    /// Reads a subgraph that has failed: `subgraphError: allow`.
    /// [`ReadInfo::has_indexing_errors`](crate::ReadInfo::has_indexing_errors) tells if it has.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// subgraph.fail_indexing(900);
    /// let query = dex::pools().allow_indexing_errors().select_paths(Pool::id());
    /// assert!(client.fetch_with_info(&query).await?.1.has_indexing_errors());
    /// # Ok(()) });
    /// ```
    pub fn allow_indexing_errors(self) -> Self
    where
        K: AtRoot,
    {
        self.with(Arguments::allow_indexing_errors)
    }

    /// The buckets of this length. A nested list of aggregates must be given it.
    pub fn interval(self, interval: Interval) -> Self
    where
        K: HasBuckets,
    {
        self.with(|list| list.interval(interval))
    }

    /// Adds the bucket that is still open: `current: include`. The rows must fit one page.
    pub fn include_current(self) -> Self
    where
        K: HasBuckets,
    {
        self.with(|list| list.set("current", "include"))
    }

    /// Finishes the query: each row is read into a `T`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// #[derive(Select)]
    /// #[subgrounds(from = Swap)]
    /// struct Trade {
    ///     #[subgrounds(path = pool.token0.symbol)]
    ///     base: String,
    /// }
    ///
    /// let trades: Vec<Trade> = client.fetch(&dex::swaps().select()).await?;
    /// assert!(trades.len() == 300 && !trades[0].base.is_empty());
    /// # Ok(()) });
    /// ```
    pub fn select<T>(self) -> ListQuery<T>
    where
        T: Select<Entity: SameEntity<E>>,
        K: AtRoot,
    {
        ListQuery(Lowering::new(E::embedded(), self.step, Arc::new(Scope::select::<T>)))
    }

    /// Finishes the query: each row is the value of a path, or a tuple for a tuple of paths.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().select_paths((Pool::fee_tier(), Pool::tick()));
    /// let pools: Vec<(i32, Option<i32>)> = client.fetch(&query).await?;
    /// assert_eq!(pools.len(), 30);
    /// # Ok(()) });
    /// ```
    pub fn select_paths<P>(self, paths: P) -> ListQuery<P::Output>
    where
        P: Selector<Entity: SameEntity<E>>,
        K: AtRoot,
    {
        ListQuery(Lowering::new(
            E::embedded(),
            self.step,
            Arc::new(move |scope| paths.lower(scope)),
        ))
    }
}

impl<E, T> List<E, Nested<T>> {
    /// Gives arguments to a list inside this one, as [`ListQuery::nested`] does.
    pub fn nested<F: NestedList>(
        mut self,
        list: Member<T, F>,
        arguments: impl FnOnce(F::Builder) -> F::Builder,
    ) -> Self {
        list.configure(&mut self.nested, arguments);
        self
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity, K: AtRoot> Count for List<E, K> {
    fn list(&self) -> Document {
        self.clone().select_paths(Computed::<E, ()>::nothing()).document()
    }
}

impl<E, K> Clone for List<E, K> {
    fn clone(&self) -> Self {
        Self::of(self.step.clone(), self.nested.clone())
    }
}

impl<E, K> fmt::Debug for List<E, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("List").field(&self.step).finish()
    }
}
