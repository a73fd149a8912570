use std::fmt;
use std::marker::PhantomData;

use super::List;
use super::kind::Nested;
use crate::typed::path::Step;
use crate::typed::select::NestedArguments;
use crate::typed::{Entity, Select};

/// Names a field of type `F` in the struct `T`, for use with
/// [`ListQuery::nested`](super::ListQuery::nested).
///
/// You get a `Member` from a function such as `PoolRow::swaps()`. `derive(Select)` generates such a
/// function for each `Vec` field, and for each field or variant that has `#[subgrounds(nested)]`.
#[must_use]
pub struct Member<T, F> {
    names: Vec<&'static str>,
    marker: PhantomData<fn() -> (T, F)>,
}

impl<T, F> Member<T, F> {
    #[doc(hidden)]
    pub fn __new(names: &[&'static str]) -> Self {
        Self { names: names.to_vec(), marker: PhantomData }
    }

    /// Names a field inside the struct that this field holds, as in
    /// `MintRow::pool().then(PoolRow::swaps())`.
    ///
    /// Available if this field holds a single entity, which may be in an `Option` or a `Box`. To
    /// reach a list inside another list, call `nested` inside `nested` instead.
    ///
    /// # Example: limit a list behind a reference
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// #[derive(Select)]
    /// #[subgrounds(from = Swap)]
    /// struct Trade {
    ///     #[subgrounds(nested)]
    ///     pool: Market,
    /// }
    ///
    /// #[derive(Select)]
    /// #[subgrounds(from = Pool)]
    /// struct Market {
    ///     #[subgrounds(path = swaps.id)]
    ///     swaps: Vec<Bytes>,
    /// }
    ///
    /// let query = dex::swaps().select::<Trade>().nested(Trade::pool().then(Market::swaps()), |it| it.first(1));
    /// assert!(client.fetch(&query).await?.iter().all(|it| it.pool.swaps.len() == 1));
    /// # Ok(()) });
    /// ```
    pub fn then<G>(self, inner: Member<F::Row, G>) -> Member<T, G>
    where
        F: OneEntity,
    {
        Member::__new(&[self.names, inner.names].concat())
    }

    /// Calls `change` with the arguments set so far for this list and the lists inside it, and
    /// stores the result in `all`.
    pub(super) fn configure(
        self,
        all: &mut NestedArguments,
        change: impl FnOnce(F::Builder) -> F::Builder,
    ) where
        F: NestedList,
    {
        let mut step = Step::new("");
        let mut inner = NestedArguments::new();
        for (names, arguments) in all.extract_if(.., |(names, _)| names.starts_with(&self.names)) {
            match &names[self.names.len()..] {
                [] => *step.arguments_mut() = arguments,
                rest => inner.push((rest.to_vec(), arguments)),
            }
        }
        let (step, inner) = F::take_apart(change(F::builder(step, inner)));
        all.extend(step.arguments.map(|arguments| (self.names.clone(), *arguments)));
        all.extend(
            inner
                .into_iter()
                .map(|(rest, arguments)| ([self.names.clone(), rest].concat(), arguments)),
        );
    }
}

impl<T, F> Clone for Member<T, F> {
    fn clone(&self) -> Self {
        Self::__new(&self.names)
    }
}

impl<T, F> fmt::Debug for Member<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.names.join("."))
    }
}

/// The type of a struct's field that holds one entity: any type that derives `Select`.
#[diagnostic::on_unimplemented(
    message = "to reach a list inside a list, call `nested` inside `nested`",
    label = "`then` passes only through a field that holds one entity",
    note = "as in `.nested(Coin::pools(), |pools| pools.nested(Market::swaps(), |swaps| swaps.first(5)))`"
)]
pub trait OneEntity {
    /// The struct, without its `Option` or `Box`.
    type Row;
}

#[diagnostic::do_not_recommend]
impl<T: Select> OneEntity for T {
    type Row = T::Bare;
}

/// Never implemented. The extra failing impls below make rustc show the message of `OneEntity` for
/// a list, instead of the message of `Select`.
pub trait NotAList {}

#[diagnostic::do_not_recommend]
impl<T: NotAList> OneEntity for Vec<T> {
    type Row = T;
}

#[diagnostic::do_not_recommend]
impl<T: NotAList> OneEntity for Option<Vec<T>> {
    type Row = T;
}

#[diagnostic::do_not_recommend]
impl<E: NotAList> OneEntity for ValuesOf<E> {
    type Row = E;
}

/// The type of a struct's field that holds a list of entities.
#[diagnostic::on_unimplemented(
    message = "`nested` needs a field that comes from a list of entities, and this is a plain `{Self}`",
    label = "not a list of entities",
    note = "the server takes no filter, order or limit for a list of scalars"
)]
pub trait NestedList {
    /// The `List` builder for the field's entities.
    type Builder;

    fn builder(step: Step, nested: NestedArguments) -> Self::Builder;
    fn take_apart(builder: Self::Builder) -> (Step, NestedArguments);
}

macro_rules! nested_lists {
    ($($type:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Select> NestedList for $type {
            type Builder = List<T::Entity, Nested<T::Bare>>;

            fn builder(step: Step, nested: NestedArguments) -> Self::Builder {
                List::of(step, nested)
            }

            fn take_apart(builder: Self::Builder) -> (Step, NestedArguments) {
                (builder.step, builder.nested)
            }
        }
    )*};
}
nested_lists!(Vec<T>, Option<Vec<T>>);

/// Represents a field that holds one scalar from each `E` in a list, as with `path = swaps.id`.
#[derive(Debug)]
#[doc(hidden)]
pub struct ValuesOf<E>(PhantomData<fn() -> E>);

#[diagnostic::do_not_recommend]
impl<E: Entity> NestedList for ValuesOf<E> {
    type Builder = List<E, Nested<()>>;

    fn builder(step: Step, nested: NestedArguments) -> Self::Builder {
        List::of(step, nested)
    }

    fn take_apart(builder: Self::Builder) -> (Step, NestedArguments) {
        (builder.step, builder.nested)
    }
}

/// Never implemented. It supplies the compile error for calling a field's function when the field
/// lacks `#[subgrounds(nested)]`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this field of `{Self}` needs `#[subgrounds(nested)]`, to lead to a list inside it",
    label = "add the attribute to the field of this name"
)]
pub trait HasNestedAttribute {}
