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

/// A builder for a query of a root field that is not an ordinary [`List`](super::List).
///
/// Such a root is one entity by id (`dex::pool(id)`), `dex::_meta()`, or the list of an interface
/// that has no `id`. Call [`select`](Self::select) or [`select_paths`](Self::select_paths) to
/// finish the query. `S` is the [`shape`](crate::typed::shape) of the result; the default yields an
/// `Option`.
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

    /// Reads the data as it was at `block`.
    ///
    /// `block` can be a block number, a block hash, a [`Block`](crate::Block) or a [`BlockId`].
    #[doc(alias = "time_travel", alias = "as_of")]
    pub fn block(mut self, block: impl Into<BlockId>) -> Self {
        self.step.arguments_mut().block(&block.into());
        self
    }

    /// Allows the query to read a subgraph that has indexing errors (`subgraphError: allow`).
    #[doc(alias = "subgraphError")]
    pub fn allow_indexing_errors(mut self) -> Self {
        self.step.arguments_mut().allow_indexing_errors();
        self
    }

    /// Sets an argument that has no method of its own, such as `level` on `_logs`.
    ///
    /// The argument is checked against the snapshot before any request is sent.
    pub fn argument(mut self, name: &str, value: impl Into<InputValue>) -> Self {
        self.step.arguments_mut().set(name, value);
        self
    }

    /// Finishes the query, and reads the entity into the struct or enum `T`.
    ///
    /// `T` must derive `Select` from `E`, or from an interface that `E` implements.
    pub fn select<T>(self) -> RootQuery<T, S>
    where
        T: Select<Entity: SameEntity<E>>,
    {
        RootQuery::new(Lowering::new(E::embedded(), self.step, Arc::new(Scope::select::<T>)))
    }

    /// Finishes the query, and reads the entity as the value of `paths`.
    ///
    /// `paths` is a path to a scalar, a [`Computed`] value, or a tuple of these, which yields a
    /// tuple. Each must start at `E`, or at an interface that `E` implements.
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

/// Methods for the list of an interface that has no `id`. The query reads every row unless you call
/// [`first`](Self::first).
impl<E: Entity, S> Root<E, S> {
    /// Keeps only the rows that match `filter`.
    ///
    /// Available if this root is a list. If you call this method more than once, a row must match
    /// all of the filters.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let heavy = pantry::movements().filter(Movement::grams().gt(7));
    /// assert_eq!(client.fetch(&heavy.select_paths(Movement::grams())).await?, [8, 9]);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "where")]
    pub fn filter(mut self, filter: Filter<E>) -> Self
    where
        S: RootList,
    {
        self.step.arguments_mut().filter(filter.condition);
        self
    }

    /// Sorts the rows by one key.
    ///
    /// Available if this root is a list. By default, the rows are sorted by the ids of the entities
    /// that implement the interface.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let heaviest = pantry::movements().order_by(Movement::grams().desc()).first(1);
    /// assert_eq!(client.fetch(&heaviest.select_paths(Movement::grams())).await?, [9]);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "sort", alias = "orderBy")]
    pub fn order_by<Key>(mut self, order: Order<E, Key>) -> Self
    where
        S: RootList,
    {
        self.step.arguments_mut().order_by(order.sorting);
        self
    }

    /// Limits the result to at most `rows` rows.
    ///
    /// Available if this root is a list. The client requests as many pages as it needs.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let few = pantry::movements().first(2).select_paths(Movement::grams());
    /// assert_eq!(client.fetch(&few).await?, [0, 1]);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "limit")]
    pub fn first(mut self, rows: u64) -> Self
    where
        S: RootList,
    {
        self.step.arguments_mut().first(rows);
        self
    }

    /// Skips the first `rows` rows.
    ///
    /// Available if this root is a list. The number may exceed the server's limit on `skip`.
    ///
    /// ```
    /// # use doc_setup::{*, pantry::Movement}; run_pantry(async |Example { client, .. }| {
    /// let rest = pantry::movements().skip(8).select_paths(Movement::grams());
    /// assert_eq!(client.fetch(&rest).await?, [8, 9]);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "offset")]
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
