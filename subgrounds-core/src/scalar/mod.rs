//! The scalar types of a subgraph, and their conversions to and from other Rust types.
//!
//! These types keep every digit. Each one prints and serialises in the format that the server uses.

#[cfg(feature = "alloy")]
mod alloy;
mod bytes;
mod convert;
mod displayed;
mod fixed;
#[cfg(feature = "jiff")]
mod jiff;
mod number;
mod rfc3339;
mod system_time;

use std::borrow::Cow;

pub use bytes::Bytes;
pub use displayed::Displayed;
pub use fixed::{Int8, Timestamp};
pub use number::{BigDecimal, BigInt};

use crate::error::excerpt;
use crate::input_value::InputValue;
use crate::{Json, JsonRef};

/// The error from a failed conversion. Any error or string converts to it with `?` or `.into()`.
pub type ScalarError = Box<dyn std::error::Error + Send + Sync>;

/// The Rust type that represents a scalar or an enum of a schema.
///
/// `ID` is represented by `String`, `Int` by `i32`, and a custom scalar by [`Json`]. The schema
/// macro implements this trait for the schema's enums. To use a type of your own, implement
/// [`FromScalar`] or [`ToScalar`] instead.
pub trait Scalar: Sized + Send + 'static {
    #[doc(hidden)]
    fn decode(json: JsonRef<'_>) -> Result<Self, ScalarError>;
    #[doc(hidden)]
    fn encode(&self) -> InputValue;
}

/// A type that a field of scalar type `S` can be read into.
///
/// Implement this trait to use your own type for a field of a struct that derives `Select`.
///
/// ```
/// # use subgrounds::scalar::{BigInt, FromScalar, ScalarError};
/// struct Gwei(u64);
///
/// impl FromScalar<BigInt> for Gwei {
///     fn from_scalar(wei: BigInt) -> Result<Self, ScalarError> {
///         Ok(Gwei(u64::from_scalar(wei)? / 1_000_000_000))
///     }
/// }
///
/// assert_eq!(Gwei::from_scalar("30000000000".parse()?)?.0, 30);
/// # Ok::<(), ScalarError>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "this subgraph field has the type `{S}`, so it cannot be read into `{Self}`",
    label = "use `{S}`",
    note = "a type that has `FromStr` needs `#[subgrounds(parse)]`, and any other `impl FromScalar<{S}>`"
)]
pub trait FromScalar<S: Scalar>: Sized {
    /// Converts a field's value to this type.
    ///
    /// If the conversion fails, the client adds the field and the row to the error message.
    fn from_scalar(value: S) -> Result<Self, ScalarError>;

    /// Decodes directly from JSON. Types that do not need to build an `S` first override this.
    #[doc(hidden)]
    #[inline]
    fn from_json(json: JsonRef<'_>) -> Result<Self, ScalarError> {
        Self::from_scalar(S::decode(json)?)
    }
}

/// A type that a field of scalar type `S` can be compared with in a filter.
///
/// For example, you can compare a `BigInt` field with a `BigInt`, any Rust integer, or a string of
/// digits. Implement this trait to filter with your own type.
///
/// ```
/// # use doc_setup::*; use subgrounds::scalar::{ScalarError, ToScalar};
/// struct Gwei(u64);
///
/// impl ToScalar<BigInt> for Gwei {
///     fn to_scalar(&self) -> Result<BigInt, ScalarError> {
///         Ok(BigInt::from(self.0) * BigInt::from(1_000_000_000))
///     }
/// }
///
/// let expensive = dex::swaps().filter(Swap::gas_price().gt(Gwei(30))).select_paths(Swap::id());
/// assert!(expensive.document().to_string().contains("30000000000"));
/// ```
#[diagnostic::on_unimplemented(
    message = "this subgraph field has the type `{S}`, so it cannot be compared with `{Self}`",
    label = "give a value of type `{S}`",
    note = "to compare with a value's text, wrap it in `subgrounds::scalar::Displayed`; for null, use `.is_null()`"
)]
pub trait ToScalar<S> {
    /// Converts this value to the field's scalar type.
    ///
    /// If the conversion fails, the query stores the error, and the client returns it when you run
    /// the query.
    fn to_scalar(&self) -> Result<S, ScalarError>;

    /// Converts a bound for `gt`, `gte`, `lt` or `lte`. A value that is more precise than the field
    /// can be rounded in the given direction without changing which rows match.
    #[doc(hidden)]
    fn to_bound(&self, _: Rounding) -> Result<S, ScalarError> {
        self.to_scalar()
    }
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Rounding {
    Down,
    Up,
}

#[diagnostic::do_not_recommend]
impl<S, T: ToScalar<S> + ?Sized> ToScalar<S> for &T {
    fn to_scalar(&self) -> Result<S, ScalarError> {
        T::to_scalar(self)
    }

    fn to_bound(&self, rounding: Rounding) -> Result<S, ScalarError> {
        T::to_bound(self, rounding)
    }
}

/// Allows a field that is never null to be read into an `Option`.
#[diagnostic::do_not_recommend]
impl<S: Scalar, T: FromScalar<S>> FromScalar<S> for Option<T> {
    fn from_scalar(value: S) -> Result<Self, ScalarError> {
        T::from_scalar(value).map(Some)
    }
}

/// The error returned when text or a number is not a valid value of the requested type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseScalarError(String);

impl ParseScalarError {
    fn new(text: &str, wanted: &str) -> Self {
        Self(format!("{:?} is not {wanted}", excerpt(text, 100)))
    }
}

impl std::fmt::Display for ParseScalarError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ParseScalarError {}

#[inline]
fn text(json: JsonRef<'_>) -> Result<Cow<'_, str>, ScalarError> {
    json.scalar_text().ok_or_else(|| unexpected(json, "a scalar"))
}

fn unexpected(json: JsonRef<'_>, wanted: &str) -> ScalarError {
    format!("the server sent {} for {wanted}", excerpt(&json.text(), 100)).into()
}

/// Implements the scalars that are sent as JSON strings.
macro_rules! text_scalars {
    ($($type:ty),*) => {$(
        impl Scalar for $type {
            #[inline]
            fn decode(json: JsonRef<'_>) -> Result<Self, ScalarError> {
                Ok(text(json)?.parse()?)
            }

            fn encode(&self) -> InputValue {
                InputValue::String(self.to_string())
            }
        }

        impl From<$type> for InputValue {
            fn from(value: $type) -> Self {
                value.encode()
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_str(Parsed(std::marker::PhantomData))
            }
        }

        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }
    )*};
}
text_scalars!(BigInt, BigDecimal, Bytes, Int8, Timestamp);

struct Parsed<T>(std::marker::PhantomData<T>);

impl<T: std::str::FromStr<Err = ParseScalarError>> serde::de::Visitor<'_> for Parsed<T> {
    type Value = T;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a string")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }
}

/// Implements the scalars that have a native JSON representation.
macro_rules! json_scalars {
    ($($type:ty, $name:literal, $read:expr;)*) => {$(
        impl Scalar for $type {
            #[inline]
            fn decode(json: JsonRef<'_>) -> Result<Self, ScalarError> {
                let read: fn(JsonRef<'_>) -> Option<Self> = $read;
                read(json).ok_or_else(|| unexpected(json, $name))
            }

            fn encode(&self) -> InputValue {
                Clone::clone(self).into()
            }
        }
    )*};
}
json_scalars! {
    String, "a string", |json| json.as_str().map(Cow::into_owned);
    bool, "a `Boolean`", |json| json.as_bool();
    i32, "an `Int`", |json| json.raw().parse().ok();
    f64, "a `Float`", |json| json.raw().parse().ok();
    Json, "a custom scalar", |json| Some(json.into());
}
