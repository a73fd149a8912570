//! Selections that need no struct.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::{ColumnValue, DecodeError, Reader, Scope};
use crate::scalar::ScalarError;
use crate::typed::Entity;
use crate::typed::entity::SameEntity;

/// A value that can be selected from an entity: a path to a scalar, a [`Computed`] value, or a
/// tuple of up to 16 of these.
///
/// This trait cannot be implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "this cannot be selected as it is",
    label = "expected a path to a scalar, a computed value, or a tuple of them from one entity",
    note = "of a reference, select a field (`.id()`) or a struct (`.select::<YourStruct>()`)"
)]
pub trait Selector: Send + Sync + 'static {
    /// The entity at which the selection starts.
    type Entity: Entity;
    /// The value that the selection yields for one row.
    type Output: Send + 'static;

    #[doc(hidden)]
    fn lower(&self, scope: &mut Scope) -> Reader<Self::Output>;
}

/// A value of type `T` that the client computes from fields of the entity `E`.
///
/// Pass it to `select_paths` like a path, or use it for a struct's field with
/// `#[subgrounds(with = ..)]`. The query automatically selects the fields that the value needs.
#[must_use]
pub struct Computed<E, T> {
    lower: Arc<Lower<T>>,
    entity: PhantomData<fn() -> E>,
}

pub(in crate::typed) type Lower<T> = dyn Fn(&mut Scope) -> Reader<T> + Send + Sync;

/// Returns a value that the client computes for each row, by calling `compute` on `inputs`.
///
/// `inputs` is a path to a scalar, another computed value, or a tuple of these. `compute` receives
/// the row's values for those inputs.
///
/// ```
/// # use doc_setup::*; run(async |Example { client, .. }| {
/// let pair = computed((Pool::token0().symbol(), Pool::token1().symbol()), |(a, b)| format!("{a}/{b}"));
/// assert!(client.fetch(&dex::pools().select_paths(pair)).await?[0].contains('/'));
/// # Ok(()) });
/// ```
#[doc(alias = "map", alias = "synthetic_field")]
pub fn computed<P: Selector, T: Send + 'static>(
    inputs: P,
    compute: impl Fn(P::Output) -> T + Send + Sync + 'static,
) -> Computed<P::Entity, T> {
    try_computed(inputs, move |inputs| Ok(compute(inputs)))
}

/// Like [`computed`], but `compute` can fail.
///
/// If `compute` returns an error, the read fails with a `Decode` error that identifies the row.
///
/// ```
/// # use doc_setup::*; run(async |Example { client, .. }| {
/// let byte = try_computed(Pool::fee_tier(), |tier| Ok(u8::try_from(tier)?));
/// assert!(client.fetch(&dex::pools().select_paths(byte)).await.is_err_and(|it| it.is_decode()));
/// # Ok(()) });
/// ```
pub fn try_computed<P: Selector, T: Send + 'static>(
    inputs: P,
    compute: impl Fn(P::Output) -> Result<T, ScalarError> + Send + Sync + 'static,
) -> Computed<P::Entity, T> {
    let compute = Arc::new(compute);
    Computed::new(move |scope| {
        let (inputs, compute) = (inputs.lower(scope), compute.clone());
        Reader::new(move |object| compute(inputs.read(object)?).map_err(DecodeError::of_scalar))
    })
}

impl<E> Computed<E, ()> {
    pub(in crate::typed) fn nothing() -> Self {
        Self::new(|_| Reader::new(|_| Ok(())))
    }
}

impl<E, T> Computed<E, T> {
    pub(in crate::typed) fn new(
        lower: impl Fn(&mut Scope) -> Reader<T> + Send + Sync + 'static,
    ) -> Self {
        Self { lower: Arc::new(lower), entity: PhantomData }
    }
}

impl<E: Entity, T: Send + 'static> Computed<E, T> {
    /// Adds this value to the query's tables as a column called `name`.
    ///
    /// Available if `T` is a number, a `bool`, a `String`, a subgraph scalar, or an `Option` of
    /// these (see [`ColumnValue`]). The column comes after the other fields of its entity.
    ///
    /// The value also appears in the rows that you read with the query's
    /// [`Document`](crate::query::Document). On a struct's field,
    /// `#[subgrounds(with = .., column)]` has the same effect, and names the column after the
    /// field.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let percent = computed(Pool::fee_tier(), |tier| f64::from(tier) / 10_000.0);
    /// let table = client.table(&dex::pools().select_paths(percent.column("percent"))).await?;
    /// assert!(table.layout().columns().iter().map(|it| it.name()).eq(["feeTier", "percent"]));
    /// # Ok(()) });
    /// ```
    pub fn column(self, name: impl Into<String>) -> Self
    where
        T: ColumnValue,
    {
        let name = name.into();
        Self::new(move |scope| scope.column(&name, |scope| (self.lower)(scope)))
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity, T: Send + 'static> Selector for Computed<E, T> {
    type Entity = E;
    type Output = T;

    fn lower(&self, scope: &mut Scope) -> Reader<T> {
        (self.lower)(scope)
    }
}

impl<E, T> Clone for Computed<E, T> {
    fn clone(&self) -> Self {
        Self { lower: self.lower.clone(), entity: PhantomData }
    }
}

impl<E, T> fmt::Debug for Computed<E, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Computed<{}>", std::any::type_name::<T>())
    }
}

macro_rules! tuples {
    () => {};
    ($First:ident $first:ident $($Rest:ident $rest:ident)*) => {
        #[diagnostic::do_not_recommend]
        impl<$First: Selector, $($Rest: Selector<Entity: SameEntity<$First::Entity>>),*> Selector
            for ($First, $($Rest),*)
        {
            type Entity = $First::Entity;
            type Output = ($First::Output, $($Rest::Output),*);

            fn lower(&self, scope: &mut Scope) -> Reader<Self::Output> {
                let ($first, $($rest),*) = self;
                let ($first, $($rest),*) = ($first.lower(scope), $($rest.lower(scope)),*);
                Reader::new(move |object| Ok(($first.read(object)?, $($rest.read(object)?),*)))
            }
        }

        tuples!($($Rest $rest)*);
    };
}
tuples!(A a B b C c D d E e F f G g H h I i J j K k L l M m N n O o P p);
