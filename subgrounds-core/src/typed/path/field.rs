use std::fmt;
use std::marker::PhantomData;

use super::{Route, Step};
use crate::scalar::{FromScalar, Scalar};
use crate::typed::arguments::Sorting;
use crate::typed::capability::{Depth, SortDepth, Sortable};
use crate::typed::select::{Reader, Scalars, Scope, Source, read_scalar};
use crate::typed::shape::{ReadInto, Shape};
use crate::typed::{Computed, Order, Selector};

/// A path to a scalar of type `S`, such as `Swap::pool().fee_tier()`.
///
/// You can select a path, filter on it and sort by it. If the path goes through a list, a filter on
/// it matches a row when *any* entity in that list matches.
///
/// `C` describes the path at compile time (see [`Route`]). The bounds on the methods use it to
/// reject what the server does not support:
///
/// - A `C::Capabilities` bound means that the snapshot must offer the operator for this field. For
///   example, `@aggregate` fields and derived fields have no filter operators.
/// - A `C::Depth` bound means that the field must belong to the entity itself, or be one reference
///   away on a server that supports this.
#[must_use]
pub struct Field<S, C> {
    pub(super) steps: Vec<Step>,
    marker: PhantomData<fn() -> (S, C)>,
}

impl<S, C> Field<S, C> {
    #[doc(hidden)]
    pub fn __new(field: &'static str) -> Self {
        Self::of(Step::new(field).into_path())
    }

    pub(super) fn of(steps: Vec<Step>) -> Self {
        Self { steps, marker: PhantomData }
    }
}

impl<S: Scalar, C: Route> Field<S, C> {
    /// Returns an ascending order by this field, to pass to `order_by`.
    ///
    /// Available on a scalar field of the entity itself or, from graph-node 0.30 on, of a single
    /// referenced entity. The server cannot sort by a reference, an enum or a list.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().order_by(Swap::timestamp().asc()).select_paths(Swap::timestamp());
    /// assert!(client.fetch(&query).await?.is_sorted());
    /// # Ok(()) });
    /// ```
    #[doc(alias = "ascending")]
    pub fn asc(&self) -> Order<C::Root, <C::Depth as Depth>::Key>
    where
        C::Capabilities: Sortable,
        C::Depth: SortDepth,
    {
        Order::new(sorting(&self.steps, false))
    }

    /// Returns a descending order by this field, to pass to `order_by`.
    ///
    /// Available on the same fields as [`asc`](Self::asc).
    ///
    /// # Example: nulls come first
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().order_by(Swap::gas_price().desc()).select_paths(Swap::gas_price());
    /// assert_eq!(client.fetch(&query).await?[0], None);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "descending")]
    pub fn desc(&self) -> Order<C::Root, <C::Depth as Depth>::Key>
    where
        C::Capabilities: Sortable,
        C::Depth: SortDepth,
    {
        Order::new(sorting(&self.steps, true))
    }

    /// Selects this field and converts its value to the type `T`.
    ///
    /// `T` must have an `Option` where the path can be null and a `Vec` for each list, as in
    /// `Swap::gas_price().read_as::<Option<u64>>()`. The type inside them must implement
    /// [`FromScalar`] for the field's type.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let query = dex::swaps().select_paths(Swap::timestamp().read_as::<u64>());
    /// assert!(client.fetch(&query).await?[0] > 1_700_000_000);
    /// # Ok(()) });
    /// ```
    #[doc(alias = "cast")]
    pub fn read_as<T: Send + 'static>(self) -> Computed<C::Root, T>
    where
        C::Shape: ReadInto<T, Item: FromScalar<S>>,
    {
        Computed::new(move |scope| scope.along_into::<C::Shape, T, _>(&self.steps, |_| read_scalar))
    }

    #[doc(hidden)]
    pub fn __source(&self) -> Source<C::Shape, Scalars<S>> {
        Source::new(self.steps.clone())
    }
}

fn sorting(steps: &[Step], descending: bool) -> Sorting {
    Sorting { key: names(steps).join("__"), descending }
}

fn names(steps: &[Step]) -> Vec<&'static str> {
    steps.iter().map(|step| step.field).collect()
}

#[diagnostic::do_not_recommend]
impl<S: Scalar + FromScalar<S>, C: Route> Selector for Field<S, C> {
    type Entity = C::Root;
    type Output = <C::Shape as Shape>::Of<S>;

    fn lower(&self, scope: &mut Scope) -> Reader<Self::Output> {
        scope.along::<C::Shape, S, _>(&self.steps, |_| read_scalar::<S, S>)
    }
}

impl<S, C> Clone for Field<S, C> {
    fn clone(&self) -> Self {
        Self::of(self.steps.clone())
    }
}

impl<S, C> fmt::Debug for Field<S, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&names(&self.steps).join("."))
    }
}
