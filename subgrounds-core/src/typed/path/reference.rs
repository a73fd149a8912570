use std::fmt;
use std::ops::Deref;

use super::{Field, Route, Step, operators};
use crate::typed::arguments::Arguments;
use crate::typed::capability::{
    Aggregation, ChildFilter, Depth, EntityList, FilterDepth, NestedKey, TypeName,
};
use crate::typed::entity::SameEntity;
use crate::typed::filter::Condition;
use crate::typed::select::{Entities, Object, Scope, Source, entity_reader};
use crate::typed::shape::{One, Shape};
use crate::typed::{Computed, Entity, Filter, Interval, Order, Select, Selector};

/// A path to an entity of type `E`, or to a list of them, such as `Swap::pool()`.
///
/// The schema module wraps a `Reference` in a type that has a method for each of `E`'s fields. That
/// wrapper dereferences to `Reference`, so you can call the methods below on it. `Reference` in
/// turn dereferences to a [`Field`], whose operators compare the entity's id, as in
/// `Swap::pool().eq(address)`.
#[must_use]
pub struct Reference<E: Entity, C>(Field<E::Id, C>);

impl<E: Entity, C: Route> Reference<E, C> {
    /// Returns `path` as a plain `Reference`, so that you can call a method that a field hides.
    ///
    /// If `E` has a field with the same name as a method, such as `eq` or `first`, the field takes
    /// precedence. To call the method, write `Reference::of(&Game::rounds()).first(3)`.
    pub fn of(path: &Self) -> &Self {
        path
    }

    #[doc(hidden)]
    pub fn __new(field: &'static str) -> E::Path<C> {
        E::path(Self(Field::__new(field)))
    }

    #[doc(hidden)]
    pub fn __field<S, Next>(self, field: &'static str) -> Field<S, Next> {
        let mut steps = self.0.steps;
        steps.push(Step::new(field));
        Field::of(steps)
    }

    #[doc(hidden)]
    pub fn __reference<F: Entity, Next: Route>(self, field: &'static str) -> F::Path<Next> {
        F::path(Reference(self.__field(field)))
    }

    #[doc(hidden)]
    pub fn __source(&self) -> Source<C::Shape, Entities<E>> {
        Source::new(self.0.steps.clone())
    }

    /// Returns a path to the type name of each referenced entity. Use it to distinguish the
    /// implementors of an interface.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().first(1).select_paths(Swap::pool().__typename());
    /// assert_eq!(client.fetch(&query).await?, ["Pool"]);
    /// # Ok(()) });
    /// ```
    pub fn __typename(&self) -> Field<String, C::Then<One, TypeName>> {
        self.clone().__field("__typename")
    }

    /// Matches the rows whose referenced entity matches `filter`. If this path is a list, a row
    /// matches when any entity in the list does.
    ///
    /// Available on a reference or list of the entity itself, if the snapshot has filters on the
    /// fields of references. `filter` must not follow another reference.
    ///
    /// If `filter` combines conditions with `and`, a single entity must meet all of them. In
    /// contrast, two separate filters through the same list can each be met by a different entity.
    ///
    /// # Example: pools that had a large sale
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let large_sale = Swap::r#type().eq("sell") & Swap::amount_usd().gt(100);
    /// assert!(client.count(&dex::pools().filter(Pool::swaps().matches(large_sale))).await? > 0);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "any", alias = "exists")]
    pub fn matches(&self, filter: Filter<E>) -> Filter<C::Root>
    where
        C::Capabilities: ChildFilter,
        <C::Depth as Depth>::Next<C::Capabilities>: FilterDepth,
    {
        Filter::new(operators::at(&self.0.steps, |field| Condition::child(field, filter.condition)))
    }

    fn with(&self, change: impl FnOnce(&mut Arguments)) -> E::Path<C> {
        let mut field = self.0.clone();
        if let Some(last) = field.steps.last_mut() {
            change(last.arguments_mut());
        }
        E::path(Self(field))
    }

    /// Keeps only the entities in this nested list that match `filter`.
    ///
    /// Available if the path ends in a list of entities. This method does not remove any parent
    /// rows; to do that, use [`matches`](Self::matches).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let sales = Pool::swaps().filter(Swap::r#type().eq("sell")).r#type();
    /// assert!(client.fetch(&dex::pools().select_paths(sales)).await?.concat().iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "where")]
    pub fn filter(&self, filter: Filter<E>) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.filter(filter.condition))
    }

    /// Sorts the entities in this nested list.
    ///
    /// Available if the path ends in a list of entities. `order` must sort by a field of `E`
    /// itself, because the server cannot sort a nested list by a field of a referenced entity.
    #[doc(alias = "sort", alias = "orderBy")]
    pub fn order_by<K: NestedKey>(&self, order: Order<E, K>) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.order_by(order.sorting))
    }

    /// Limits this nested list to at most `rows` entities for each parent.
    ///
    /// Available if the path ends in a list of entities.
    ///
    /// # Example: the latest swaps of each pool
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let latest = Pool::swaps().order_by(Swap::timestamp().desc()).first(2).timestamp();
    /// let pools = client.fetch(&dex::pools().select_paths(latest)).await?;
    /// assert_eq!(pools.iter().map(Vec::len).max(), Some(2));
    /// # Ok(()) });
    /// ```
    #[doc(alias = "limit")]
    pub fn first(&self, rows: u64) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.first(rows))
    }

    /// Skips the first `rows` entities of this nested list, for each parent.
    ///
    /// Available if the path ends in a list of entities.
    #[doc(alias = "offset")]
    pub fn skip(&self, rows: u64) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.skip(rows))
    }

    /// Sets the length of the buckets in this nested list of aggregates.
    ///
    /// Available if the path ends in a list of aggregates. Such a list must have an interval.
    pub fn interval(&self, interval: Interval) -> E::Path<C>
    where
        C::Capabilities: Aggregation,
    {
        self.with(|list| list.interval(interval))
    }

    /// Selects each referenced entity into the struct or enum `T`.
    ///
    /// `T` must derive `Select` from `E`, or from an interface that `E` implements. The value is a
    /// `T`, wrapped in an `Option` if the path can be null and in a `Vec` for each list on the
    /// path.
    pub fn select<T>(&self) -> Computed<C::Root, <C::Shape as Shape>::Of<T>>
    where
        T: Select<Entity: SameEntity<E>>,
    {
        let steps = self.0.steps.clone();
        Computed::new(move |scope| scope.along::<C::Shape, T, _>(&steps, entity_reader))
    }

    /// Selects `paths` from each referenced entity.
    ///
    /// `paths` is a path to a scalar, a [`Computed`] value, or a tuple of these. Each must start at
    /// `E`, or at an interface that `E` implements. The value is wrapped as for
    /// [`select`](Self::select).
    pub fn select_paths<P>(&self, paths: P) -> Computed<C::Root, <C::Shape as Shape>::Of<P::Output>>
    where
        P: Selector<Entity: SameEntity<E>>,
    {
        let steps = self.0.steps.clone();
        Computed::new(move |scope| {
            scope.along::<C::Shape, P::Output, _>(&steps, |scope: &mut Scope| {
                let reader = paths.lower(scope);
                move |json: crate::JsonRef<'_>| reader.read(&Object::new(json)?)
            })
        })
    }
}

impl<E: Entity, C> Deref for Reference<E, C> {
    type Target = Field<E::Id, C>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<E: Entity, C> Clone for Reference<E, C> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<E: Entity, C> fmt::Debug for Reference<E, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
