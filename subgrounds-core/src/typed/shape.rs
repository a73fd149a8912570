//! How many values a path leads to: one, maybe one, or a list, nested as its steps are.

use std::marker::PhantomData;

use super::select::DecodeError;
use crate::JsonRef;

/// The shape of a path that gives exactly one value: it passes no list, and cannot be null.
#[derive(Debug)]
pub enum One {}

/// An `Option` of the shape `S`.
#[derive(Debug)]
pub struct Maybe<S>(PhantomData<fn() -> S>);

/// A `Vec` of the shape `S`.
#[derive(Debug)]
pub struct Many<S>(PhantomData<fn() -> S>);

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::One {}
    impl<S> Sealed for super::Maybe<S> {}
    impl<S> Sealed for super::Many<S> {}
}

/// [`One`], [`Maybe`] or [`Many`].
pub trait Shape: sealed::Sealed + 'static {
    /// Values of type `T` in this shape.
    type Of<T: Send + 'static>: Send + 'static;

    /// This shape followed by a step of shape `Next`. Two nullable steps give one `Option`.
    type Then<Next: Shape>: Shape;

    #[doc(hidden)]
    type OrNull: Shape;

    /// How many lists it has, one inside the other.
    #[doc(hidden)]
    const LISTS: usize;

    /// Reads what `keys` lead to from `json`, with `leaf` for each value at the end.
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

/// A shape that the Rust type `T` has: `T` is `Option`s and `Vec`s around an `Item`.
pub trait ReadInto<T>: Shape {
    /// What is inside them.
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
    /// `Many<S>`. For a type that is no `Vec` it is unknown, so rustc reports no later step too.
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
