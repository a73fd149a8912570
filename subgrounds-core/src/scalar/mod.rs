//! A subgraph's scalars, with no digit lost, and their conversions to and from Rust's types.
//!
//! Each prints, and serialises, as it is on the wire.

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

/// Why a value does not convert. Any error or string turns into one with `?` or `.into()`.
pub type ScalarError = Box<dyn std::error::Error + Send + Sync>;

/// The Rust type that stands for a scalar or an enum of a schema.
///
/// `ID` is a `String`, `Int` an `i32`, and a custom scalar a [`Json`]. The schema macro implements
/// this for enums; for a type of your own, implement [`FromScalar`] or [`ToScalar`].
pub trait Scalar: Sized + Send + 'static {
    #[doc(hidden)]
    fn decode(json: JsonRef<'_>) -> Result<Self, ScalarError>;
    #[doc(hidden)]
    fn encode(&self) -> InputValue;
}

/// A type that a field of scalar type `S` can be read into.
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
    /// Converts a value. The client adds the field and the row to an error.
    fn from_scalar(value: S) -> Result<Self, ScalarError>;

    /// A short cut for the types that need not build an `S` first.
    #[doc(hidden)]
    #[inline]
    fn from_json(json: JsonRef<'_>) -> Result<Self, ScalarError> {
        Self::from_scalar(S::decode(json)?)
    }
}

/// A type that a field of scalar type `S` can be compared with.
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
/// let dear = dex::swaps().filter(Swap::gas_price().gt(Gwei(30))).select_paths(Swap::id());
/// assert!(dear.document().to_string().contains("30000000000"));
/// ```
#[diagnostic::on_unimplemented(
    message = "this subgraph field has the type `{S}`, so it cannot be compared with `{Self}`",
    label = "give a value of type `{S}`",
    note = "to compare with a value's text, wrap it in `subgrounds::scalar::Displayed`; for null, use `.is_null()`"
)]
pub trait ToScalar<S> {
    /// Converts a value. The query carries an error, and the client returns it.
    fn to_scalar(&self) -> Result<S, ScalarError>;

    /// For `gt` and its like, which mean the same with a finer value that is rounded the right way.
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

/// A field that is never null may be read into an `Option` all the same.
#[diagnostic::do_not_recommend]
impl<S: Scalar, T: FromScalar<S>> FromScalar<S> for Option<T> {
    fn from_scalar(value: S) -> Result<Self, ScalarError> {
        T::from_scalar(value).map(Some)
    }
}

/// A text that is not a value of the scalar it was read as.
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

/// The scalars that travel as strings.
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

/// The scalars that JSON has a form for.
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
