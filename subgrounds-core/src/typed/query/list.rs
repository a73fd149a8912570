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
    pub fn filter(self, filter: Filter<E>) -> Self {
        self.with(|list| list.filter(filter.condition))
    }

    /// Sorts the rows by one key. Without it they come by id, and aggregates newest first.
    pub fn order_by<Key>(self, order: Order<E, Key>) -> Self
    where
        K: SortsBy<Key>,
    {
        self.with(|list| list.order_by(order.sorting))
    }

    /// Keeps at most this many rows, however many pages that takes. In a nested list it counts
    /// for each parent.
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
    pub fn skip(self, rows: u64) -> Self {
        self.with(|list| list.skip(rows))
    }

    /// Reads at this block: a number, a hash, a [`Block`](crate::Block) or a [`BlockId`].
    pub fn block(self, block: impl Into<BlockId>) -> Self
    where
        K: AtRoot,
    {
        self.with(|list| list.block(&block.into()))
    }

    /// Reads a subgraph that has failed: `subgraphError: allow`.
    /// [`ReadInfo::has_indexing_errors`](crate::ReadInfo::has_indexing_errors) tells if it has.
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
    pub fn select<T>(self) -> ListQuery<T>
    where
        T: Select<Entity: SameEntity<E>>,
        K: AtRoot,
    {
        ListQuery(Lowering::new(E::embedded(), self.step, Arc::new(Scope::select::<T>)))
    }

    /// Finishes the query: each row is the value of a path, or a tuple for a tuple of paths.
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
