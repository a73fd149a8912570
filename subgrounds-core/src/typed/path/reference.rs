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
/// The schema module wraps it in a type with a method for each of `E`'s fields. That type
/// dereferences to this one, and this one to a [`Field`] that compares by id:
/// `Swap::pool().eq(address)`.
#[must_use]
pub struct Reference<E: Entity, C>(Field<E::Id, C>);

impl<E: Entity, C: Route> Reference<E, C> {
    /// Reaches a method that a field of `E` hides by having its name, such as `eq` or `first`:
    /// `Reference::of(&Game::rounds()).first(3)`.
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

    /// The name of the type of each entity here, which tells an interface's implementors apart.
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

    /// Keeps the rows whose entity here passes `filter`; for a list, any one of its entities.
    ///
    /// Unlike two filters through the same list, both sides of an `and` in here must hold for the
    /// same entity.
    ///
    /// # Example: pools that had a large sale
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let large_sale = Swap::r#type().eq("sell") & Swap::amount_usd().gt(100);
    /// assert!(client.count(&dex::pools().filter(Pool::swaps().matches(large_sale))).await? > 0);
    /// # Ok(()) });
    /// ```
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

    /// This list with only the entities that pass `filter`.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let sales = Pool::swaps().filter(Swap::r#type().eq("sell")).r#type();
    /// assert!(client.fetch(&dex::pools().select_paths(sales)).await?.concat().iter().all(|it| it == "sell"));
    /// # Ok(()) });
    /// ```
    pub fn filter(&self, filter: Filter<E>) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.filter(filter.condition))
    }

    /// This list in another order.
    pub fn order_by<K: NestedKey>(&self, order: Order<E, K>) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.order_by(order.sorting))
    }

    /// At most this many of the list's entities, for each parent.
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
    pub fn first(&self, rows: u64) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.first(rows))
    }

    /// This list without its first entities, for each parent.
    pub fn skip(&self, rows: u64) -> E::Path<C>
    where
        C::Capabilities: EntityList,
    {
        self.with(|list| list.skip(rows))
    }

    /// The buckets of this length, which a list of aggregates must be given.
    pub fn interval(&self, interval: Interval) -> E::Path<C>
    where
        C::Capabilities: Aggregation,
    {
        self.with(|list| list.interval(interval))
    }

    /// Selects each entity here into a struct.
    pub fn select<T>(&self) -> Computed<C::Root, <C::Shape as Shape>::Of<T>>
    where
        T: Select<Entity: SameEntity<E>>,
    {
        let steps = self.0.steps.clone();
        Computed::new(move |scope| scope.along::<C::Shape, T, _>(&steps, entity_reader))
    }

    /// Selects a path, or a tuple of paths, of each entity here.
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
