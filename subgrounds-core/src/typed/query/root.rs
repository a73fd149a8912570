use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::RootQuery;
use super::finished::Lowering;
use crate::query::{Document, InputValue};
use crate::scalar::{Scalar, ToScalar};
use crate::typed::entity::SameEntity;
use crate::typed::path::Step;
use crate::typed::select::Scope;
use crate::typed::shape::{Many, Maybe, One, RootList, Shape};
use crate::typed::{Computed, Entity, Filter, Order, Select, Selector};
use crate::{BlockId, Count, Error};

/// A root field other than an ordinary [`List`](super::List): one entity by id, such as
/// `dex::pool(id)`, `dex::_meta()`, or the list of an interface that has no `id`.
///
/// [`select`](Self::select) finishes it. Its answer has the shape `S`.
#[must_use]
pub struct Root<E, S = Maybe<One>> {
    step: Step,
    marker: PhantomData<fn() -> (E, S)>,
}

impl<E: Entity, S: Shape> Root<E, S> {
    #[doc(hidden)]
    pub fn __new(field: &'static str) -> Self {
        Self { step: Step::new(field), marker: PhantomData }
    }

    #[doc(hidden)]
    pub fn __by_id(field: &'static str, id: &dyn ToScalar<E::Id>) -> Self {
        let mut root = Self::__new(field);
        match id.to_scalar() {
            Ok(id) => root.step.arguments_mut().set("id", id.encode()),
            Err(cause) => root
                .step
                .arguments_mut()
                .fail(Error::invalid(format!("the id of `{field}`: {cause}"))),
        }
        root
    }

    /// Reads at this block: a number, a hash, a [`Block`](crate::Block) or a [`BlockId`].
    pub fn block(mut self, block: impl Into<BlockId>) -> Self {
        self.step.arguments_mut().block(&block.into());
        self
    }

    /// Reads a subgraph that has failed: `subgraphError: allow`.
    pub fn allow_indexing_errors(mut self) -> Self {
        self.step.arguments_mut().allow_indexing_errors();
        self
    }

    /// Sets any other argument, such as `level` of `_logs`. It is checked before any request.
    pub fn argument(mut self, name: &str, value: impl Into<InputValue>) -> Self {
        self.step.arguments_mut().set(name, value);
        self
    }

    /// Finishes the query: the entity is read into a `T`.
    pub fn select<T>(self) -> RootQuery<T, S>
    where
        T: Select<Entity: SameEntity<E>>,
    {
        RootQuery::new(Lowering::new(E::embedded(), self.step, Arc::new(Scope::select::<T>)))
    }

    /// Finishes the query: the entity gives the value of a path, or a tuple for a tuple of paths.
    ///
    /// # Example: an id that does not exist
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// assert_eq!(client.fetch(&dex::pool("0x00").select_paths(Pool::fee_tier())).await?, None);
    /// # Ok(()) });
    /// ```
    pub fn select_paths<P>(self, paths: P) -> RootQuery<P::Output, S>
    where
        P: Selector<Entity: SameEntity<E>>,
    {
        RootQuery::new(Lowering::new(
            E::embedded(),
            self.step,
            Arc::new(move |scope| paths.lower(scope)),
        ))
    }
}

/// The list of an interface that has no `id`. Without [`first`](Self::first) it means every row.
impl<E: Entity, S> Root<E, S> {
    /// Keeps only the rows that pass `filter`, and every earlier one.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let heavy = pantry::movements().filter(Movement::grams().gt(7));
    /// assert_eq!(client.fetch(&heavy.select_paths(Movement::grams())).await?, [8, 9]);
    /// # Ok(()) });
    /// ```
    pub fn filter(mut self, filter: Filter<E>) -> Self
    where
        S: RootList,
    {
        self.step.arguments_mut().filter(filter.condition);
        self
    }

    /// Sorts the rows by one key. Without it they come by their implementors' ids.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let heaviest = pantry::movements().order_by(Movement::grams().desc()).first(1);
    /// assert_eq!(client.fetch(&heaviest.select_paths(Movement::grams())).await?, [9]);
    /// # Ok(()) });
    /// ```
    pub fn order_by<Key>(mut self, order: Order<E, Key>) -> Self
    where
        S: RootList,
    {
        self.step.arguments_mut().order_by(order.sorting);
        self
    }

    /// Keeps at most this many rows, however many pages that takes.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let few = pantry::movements().first(2).select_paths(Movement::grams());
    /// assert_eq!(client.fetch(&few).await?, [0, 1]);
    /// # Ok(()) });
    /// ```
    pub fn first(mut self, rows: u64) -> Self
    where
        S: RootList,
    {
        self.step.arguments_mut().first(rows);
        self
    }

    /// Passes over this many rows first, also past the server's cap.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let rest = pantry::movements().skip(8).select_paths(Movement::grams());
    /// assert_eq!(client.fetch(&rest).await?, [8, 9]);
    /// # Ok(()) });
    /// ```
    pub fn skip(mut self, rows: u64) -> Self
    where
        S: RootList,
    {
        self.step.arguments_mut().skip(rows);
        self
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity> Count for Root<E, Many<One>> {
    fn list(&self) -> Document {
        self.clone().select_paths(Computed::<E, ()>::nothing()).document()
    }
}

impl<E, S> Clone for Root<E, S> {
    fn clone(&self) -> Self {
        Self { step: self.step.clone(), marker: PhantomData }
    }
}

impl<E, S> fmt::Debug for Root<E, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Root").field(&self.step).finish()
    }
}
