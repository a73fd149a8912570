//! Marker types that say how many values a path yields: exactly one, an optional one, or a list.
//!
//! Shapes nest in the order of the path's steps. For example, a path through a list to a nullable
//! field has the shape `Many<Maybe<One>>`, and yields a `Vec<Option<T>>`.

use std::marker::PhantomData;

use super::select::DecodeError;
use crate::JsonRef;

/// The shape of a path that yields exactly one value: it goes through no list, and cannot be null.
#[derive(Debug)]
pub enum One {}

/// The shape of a nullable value. It yields an `Option` around the shape `S`.
#[derive(Debug)]
pub struct Maybe<S>(PhantomData<fn() -> S>);

/// The shape of a list. It yields a `Vec` whose items have the shape `S`.
#[derive(Debug)]
pub struct Many<S>(PhantomData<fn() -> S>);

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::One {}
    impl<S> Sealed for super::Maybe<S> {}
    impl<S> Sealed for super::Many<S> {}
}

/// The shape of a path: [`One`], [`Maybe`] or [`Many`].
pub trait Shape: sealed::Sealed + 'static {
    /// The Rust type that holds values of type `T` in this shape, such as `Option<T>` for
    /// `Maybe<One>`.
    type Of<T: Send + 'static>: Send + 'static;

    /// The shape after one more step, whose shape is `Next`. Two nullable steps in a row produce a
    /// single `Option`.
    type Then<Next: Shape>: Shape;

    #[doc(hidden)]
    type OrNull: Shape;

    /// The number of nested lists in this shape.
    #[doc(hidden)]
    const LISTS: usize;

    /// Follows `keys` into `json`, and decodes each value at the end of the path with `leaf`.
    #[doc(hidden)]
    fn read<T: Send + 'static>(
        json: JsonRef<'_>,
        keys: &[String],
        leaf: &impl Fn(JsonRef<'_>) -> Result<T, DecodeError>,
    ) -> Result<Self::Of<T>, DecodeError>;
}

/// Follows `keys` through objects, up to the first null or list.
#[inline]
fn descend<'j, 'k>(
    mut json: JsonRef<'j>,
    mut keys: &'k [String],
) -> Result<(JsonRef<'j>, &'k [String]), DecodeError> {
    while let Some((key, rest)) = keys.split_first().filter(|_| json.is_object()) {
        (json, keys) = (json.get(key).ok_or_else(DecodeError::missing)?, rest);
    }
    Ok((json, keys))
}

impl Shape for One {
    type Of<T: Send + 'static> = T;
    type Then<Next: Shape> = Next;
    type OrNull = Maybe<Self>;
    const LISTS: usize = 0;

    #[inline]
    fn read<T: Send + 'static>(
        json: JsonRef<'_>,
        keys: &[String],
        leaf: &impl Fn(JsonRef<'_>) -> Result<T, DecodeError>,
    ) -> Result<T, DecodeError> {
        match descend(json, keys)? {
            (json, []) if !json.is_null() => leaf(json),
            (json, _) => Err(DecodeError::unexpected(json)),
        }
    }
}

impl<S: Shape> Shape for Maybe<S> {
    type Of<T: Send + 'static> = Option<S::Of<T>>;
    type Then<Next: Shape> = <S::Then<Next> as Shape>::OrNull;
    type OrNull = Self;
    const LISTS: usize = S::LISTS;

    #[inline]
    fn read<T: Send + 'static>(
        json: JsonRef<'_>,
        keys: &[String],
        leaf: &impl Fn(JsonRef<'_>) -> Result<T, DecodeError>,
    ) -> Result<Self::Of<T>, DecodeError> {
        let (json, keys) = descend(json, keys)?;
        if json.is_null() { Ok(None) } else { S::read(json, keys, leaf).map(Some) }
    }
}

impl<S: Shape> Shape for Many<S> {
    type Of<T: Send + 'static> = Vec<S::Of<T>>;
    type Then<Next: Shape> = Many<S::Then<Next>>;
    type OrNull = Maybe<Self>;
    const LISTS: usize = S::LISTS + 1;

    fn read<T: Send + 'static>(
        json: JsonRef<'_>,
        keys: &[String],
        leaf: &impl Fn(JsonRef<'_>) -> Result<T, DecodeError>,
    ) -> Result<Self::Of<T>, DecodeError> {
        let (list, keys) = descend(json, keys)?;
        if !list.is_list() {
            return Err(DecodeError::unexpected(list));
        }
        let item =
            |(index, item)| S::read(item, keys, leaf).map_err(|error| error.in_item(index, keys));
        list.items().enumerate().map(item).collect()
    }
}

/// Means that a path of this shape can be read into `T`: `T` has an `Option` for each [`Maybe`] and
/// a `Vec` for each [`Many`].
pub trait ReadInto<T>: Shape {
    /// The type inside those `Option`s and `Vec`s.
    type Item: Send + 'static;

    #[doc(hidden)]
    fn wrap(value: Self::Of<Self::Item>) -> T;
}

impl<T: Send + 'static> ReadInto<T> for One {
    type Item = T;

    #[inline]
    fn wrap(value: T) -> T {
        value
    }
}

impl<T: AnOption<Maybe<S>>, S: ReadInto<T::Inner>> ReadInto<T> for Maybe<S> {
    type Item = S::Item;

    #[inline]
    fn wrap(value: Option<S::Of<S::Item>>) -> T {
        T::of(value.map(S::wrap))
    }
}

impl<T: AVec, S: ReadInto<T::Inner>> ReadInto<T> for Many<S> {
    type Item = S::Item;

    fn wrap(values: Vec<S::Of<S::Item>>) -> T {
        T::of(values.into_iter().map(S::wrap).collect())
    }
}

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this subgraph field can be null, so it cannot be read into `{Self}`",
    label = "use `Option<{Self}>`",
    note = "if it is never null in your rows, add `#[subgrounds(required)]`; `default` replaces a null with a default value"
)]
pub trait AnOption<S> {
    type Inner;
    fn of(value: Option<Self::Inner>) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T, S> AnOption<S> for Option<T> {
    type Inner = T;

    #[inline]
    fn of(value: Self) -> Self {
        value
    }
}

/// The shape of a root that is a list.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this root gives a single value, so it takes no filter, order or limit",
    label = "only a list takes this",
    note = "to look for an entity by other fields than its id, use its list, as in `dex::pools().filter(..).first(1)`"
)]
pub trait RootList {}

#[diagnostic::do_not_recommend]
impl RootList for Many<One> {}

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this subgraph field is a list, so it cannot be read into `{Self}`",
    label = "use `Vec<{Self}>`"
)]
pub trait AVec {
    type Inner;
    /// Always `Many<S>`. If the type is not a `Vec`, rustc cannot resolve this type, so it reports
    /// no follow-up errors for the later steps.
    type Shape<S>;
    fn of(values: Vec<Self::Inner>) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T> AVec for Vec<T> {
    type Inner = T;
    type Shape<S> = Many<S>;

    fn of(values: Self) -> Self {
        values
    }
}
