//! The chain of calls with which `derive(Select)` turns a struct field's path into a reader.
//!
//! Each call has one bound, and the kind of path selects the method. A mistake therefore produces
//! only that bound's message, without a long list of impls after it.

use std::fmt::Display;
use std::marker::PhantomData;
use std::str::FromStr;

use super::{DecodeError, Object, Reader, Scope, Select};
use crate::JsonRef;
use crate::error::excerpt;
use crate::scalar::{FromScalar, Scalar};
use crate::typed::Entity;
use crate::typed::entity::{SameEntity, name_hash};
use crate::typed::path::Step;
use crate::typed::shape::{AVec, AnOption, Many, Maybe, One, ReadInto, Shape};

/// A path of the shape `S`, which ends in [`Scalars`] or [`Entities`].
#[derive(Debug)]
pub struct Source<S, End> {
    steps: Vec<Step>,
    marker: PhantomData<fn() -> (S, End)>,
}

/// A [`Source`] that is known to fit the type `T`, whose innermost values are `Item`s.
#[derive(Debug)]
pub struct Fitted<S, End, T, Item>(Source<S, End>, PhantomData<fn() -> (T, Item)>);

#[derive(Debug)]
pub struct Scalars<S>(PhantomData<S>);

#[derive(Debug)]
pub struct Entities<E>(PhantomData<E>);

impl<S, End> Source<S, End> {
    pub(in crate::typed) fn new(steps: Vec<Step>) -> Self {
        Self { steps, marker: PhantomData }
    }

    /// For `required` and `default`, which read an `Option` whatever the schema says.
    pub fn or_null(self) -> Source<S::OrNull, End>
    where
        S: Shape,
    {
        Source::new(self.steps)
    }

    /// Checks a `rename`. Two schema names can map to one Rust name, and the derive cannot detect
    /// that because it never reads the snapshot.
    pub fn renamed(self, scope: &mut Scope, name: &str) -> Self {
        self.steps.first().inspect(|step| scope.check_rename(name, step.field));
        self
    }
}

impl<End> Source<One, End> {
    pub fn held_in<T>(self, _: PhantomData<T>) -> Fitted<One, End, T, T> {
        Fitted(self, PhantomData)
    }
}

impl<S, End> Source<Maybe<S>, End> {
    pub fn held_in<T: AnOption<Maybe<S>>>(
        self,
        _: PhantomData<T>,
    ) -> Fitted<Maybe<S>, End, T, S::Item>
    where
        S: ReadInto<T::Inner>,
    {
        Fitted(self, PhantomData)
    }
}

impl<S, End> Source<Many<S>, End> {
    pub fn held_in<T: AVec>(self, _: PhantomData<T>) -> Fitted<T::Shape<S>, End, T, S::Item>
    where
        S: ReadInto<T::Inner>,
    {
        Fitted(Source::new(self.steps), PhantomData)
    }
}

impl<S, V: Scalar, T: 'static, Item: 'static> Fitted<S, Scalars<V>, T, Item> {
    pub fn read(self, scope: &mut Scope, member: &'static str) -> Reader<T>
    where
        Item: FromScalar<V>,
        S: ReadInto<T, Item = Item>,
    {
        scope.values::<S, T, _>(member, self.0.steps, read_scalar::<V, Item>)
    }

    pub fn parse(self, scope: &mut Scope, member: &'static str) -> Reader<T>
    where
        Item: Parse,
        S: ReadInto<T, Item = Item>,
    {
        scope.values::<S, T, _>(member, self.0.steps, Item::parse)
    }
}

impl<S, E: Entity, T: 'static, Item> Fitted<S, Entities<E>, T, Item> {
    pub fn read(self, scope: &mut Scope, member: &'static str) -> Reader<T>
    where
        Item: Select<Entity: SameEntity<E>>,
        S: ReadInto<T, Item = Item>,
    {
        scope.entities::<S, T>(member, self.0.steps)
    }

    pub fn parse(self, _: &mut Scope, _: &'static str) -> Reader<T>
    where
        E: IsScalar,
    {
        Reader::unused()
    }
}

#[diagnostic::on_unimplemented(
    message = "`parse` reads a scalar, and this field is a `{Self}`",
    label = "name one of its fields, as in `#[subgrounds(path = pool.id, parse)]`"
)]
pub trait IsScalar {}

#[diagnostic::on_unimplemented(
    message = "`parse` needs a type that has `FromStr`, and `{Self}` has none",
    label = "cannot be parsed",
    note = "its error must implement `Display`; use an `Option` only where the field can be null"
)]
pub trait Parse: Sized {
    fn parse(json: JsonRef<'_>) -> Result<Self, DecodeError>;
}

#[diagnostic::do_not_recommend]
impl<T: FromStr<Err: Display>> Parse for T {
    fn parse(json: JsonRef<'_>) -> Result<Self, DecodeError> {
        let text = json.scalar_text().unwrap_or_else(|| json.text());
        text.parse().map_err(|cause| {
            DecodeError::of_scalar(
                format!("{:?} does not parse: {cause}", excerpt(&text, 100)).into(),
            )
        })
    }
}

#[inline]
pub(in crate::typed) fn read_scalar<S: Scalar, T: FromScalar<S>>(
    json: JsonRef<'_>,
) -> Result<T, DecodeError> {
    T::from_json(json).map_err(DecodeError::of_scalar)
}

pub(in crate::typed) fn entity_reader<T: Select>(
    scope: &mut Scope,
) -> impl Fn(JsonRef<'_>) -> Result<T, DecodeError> + Send + Sync + 'static + use<T> {
    let reader = scope.select::<T>();
    move |json| reader.read(&Object::new(json)?)
}

/// What a path ends in.
pub trait End {
    /// The hash of the entity's name, or 0 for a scalar.
    const ENTITY: u64;
}

impl<S> End for Scalars<S> {
    const ENTITY: u64 = 0;
}

impl<E: Entity> End for Entities<E> {
    const ENTITY: u64 = name_hash(E::NAME);
}

/// Returns the number of lists on a path, and its `End::ENTITY`. The closure is never called; only
/// its type is used.
pub const fn describe<S: Shape, E: End>(_: &impl FnOnce() -> Source<S, E>) -> (usize, u64) {
    (S::LISTS, E::ENTITY)
}

/// Returns the entity hash of the last list on a path to a scalar, or 0 if the path has no list or
/// does not end in a scalar. `beginnings` holds the result of `describe` for each prefix of the
/// path.
///
/// The derive cannot name a path's type, but it can pass this number to the schema module.
pub const fn last_list(beginnings: &[(usize, u64)]) -> u64 {
    let (mut rest, mut lists_before, mut found) = (beginnings, 0, 0);
    while let [(lists, entity), later @ ..] = rest {
        if *entity == 0 {
            return found;
        }
        if *lists > lists_before {
            found = *entity;
        }
        (rest, lists_before) = (later, *lists);
    }
    0
}
