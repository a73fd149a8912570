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

/// A builder for a query of a list of entities of type `E`, such as `dex::swaps()`.
///
/// The query reads every row unless you call [`first`](Self::first). Call [`select`](Self::select)
/// or [`select_paths`](Self::select_paths) to finish the query.
///
/// `K` is the [`kind`](super::kind) of list, which decides which methods are available.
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
    /// Keeps only the rows that match `filter`.
    ///
    /// If you call this method more than once, a row must match all of the filters.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let large_buys = dex::swaps().filter(Swap::amount_usd().gt(100)).filter(Swap::r#type().eq("buy"));
    /// let amounts = client.fetch(&large_buys.select_paths(Swap::amount_usd())).await?;
    /// assert!(!amounts.is_empty() && amounts.iter().all(|it| *it > 100.into()));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "where")]
    pub fn filter(self, filter: Filter<E>) -> Self {
        self.with(|list| list.filter(filter.condition))
    }

    /// Sorts the rows by one key, such as `Swap::timestamp().desc()`.
    ///
    /// A root list can be sorted by a field of `E` or of a referenced entity, and a nested list
    /// only by a field of `E`. The results of a full-text search cannot be sorted.
    ///
    /// By default, entities are sorted by id, and aggregates come newest first. Calling this method
    /// twice makes the query invalid, because the server supports only one sort key.
    ///
    /// # Example: sort by a field of a reference
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let by_tier = dex::swaps().order_by(Swap::pool().fee_tier().asc());
    /// assert!(client.fetch(&by_tier.select_paths(Swap::pool().fee_tier())).await?.is_sorted());
    /// # Ok(()) });
    /// ```
    #[doc(alias = "sort", alias = "orderBy")]
    pub fn order_by<Key>(self, order: Order<E, Key>) -> Self
    where
        K: SortsBy<Key>,
    {
        self.with(|list| list.order_by(order.sorting))
    }

    /// Limits the result to at most `rows` rows.
    ///
    /// The client requests as many pages as it needs to read them. In a nested list, the limit
    /// applies to each parent separately.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert_eq!(client.fetch(&dex::swaps().first(250).select_paths(Swap::id())).await?.len(), 250);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "limit")]
    pub fn first(self, rows: u64) -> Self {
        self.with(|list| list.first(rows))
    }

    /// Like [`first`](Self::first), but takes a `usize`.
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

    /// Skips the first `rows` rows. The number may exceed the server's limit on `skip`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert_eq!(client.fetch(&dex::swaps().skip(290).select_paths(Swap::id())).await?.len(), 10);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "offset")]
    pub fn skip(self, rows: u64) -> Self {
        self.with(|list| list.skip(rows))
    }

    /// Reads the rows as they were at `block`.
    ///
    /// `block` can be a block number, a block hash, a [`Block`](crate::Block) or a [`BlockId`].
    /// Available on root lists only; a nested list is read at the same block as its root.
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
    #[doc(alias = "time_travel", alias = "as_of")]
    pub fn block(self, block: impl Into<BlockId>) -> Self
    where
        K: AtRoot,
    {
        self.with(|list| list.block(&block.into()))
    }

    /// Allows the query to read a subgraph that has indexing errors (`subgraphError: allow`).
    ///
    /// Available on root lists only.
    /// [`ReadInfo::has_indexing_errors`](crate::ReadInfo::has_indexing_errors) reports whether the
    /// subgraph had such errors.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// subgraph.fail_indexing(900);
    /// let query = dex::pools().allow_indexing_errors().select_paths(Pool::id());
    /// assert!(client.fetch_with_info(&query).await?.1.has_indexing_errors());
    /// # Ok(()) });
    /// ```
    #[doc(alias = "subgraphError")]
    pub fn allow_indexing_errors(self) -> Self
    where
        K: AtRoot,
    {
        self.with(Arguments::allow_indexing_errors)
    }

    /// Sets the length of an aggregation's buckets.
    ///
    /// Use this on lists of aggregates only. A nested list of aggregates must have an interval.
    pub fn interval(self, interval: Interval) -> Self
    where
        K: HasBuckets,
    {
        self.with(|list| list.interval(interval))
    }

    /// Includes the current bucket, whose interval has not ended yet (`current: include`).
    ///
    /// Use this on lists of aggregates only. A list that includes the current bucket cannot be
    /// paginated, so its rows must fit in one page.
    #[doc(alias = "current")]
    pub fn include_current(self) -> Self
    where
        K: HasBuckets,
    {
        self.with(|list| list.set("current", "include"))
    }

    /// Finishes the query, and reads each row into the struct or enum `T`.
    ///
    /// `T` must derive `Select` from `E`, or from an interface that `E` implements. Available on
    /// root lists only.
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

    /// Finishes the query, and reads each row as the value of `paths`.
    ///
    /// `paths` is a path to a scalar, a [`Computed`] value, or a tuple of these, which yields a
    /// tuple for each row. Each must start at `E`, or at an interface that `E` implements.
    /// Available on root lists only.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::pools().select_paths((Pool::fee_tier(), Pool::tick()));
    /// let pools: Vec<(i32, Option<i32>)> = client.fetch(&query).await?;
    /// assert_eq!(pools.len(), 30);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "pluck")]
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
    /// Sets the filter, order or limits of a list that is nested inside this nested list.
    ///
    /// `list` names a field of `T` that is read from a list of entities. See [`ListQuery::nested`].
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
