//! The Rust types that each scalar can be read into and compared with.

use std::any::type_name;
use std::fmt::Display;
use std::str::FromStr;

use super::{
    BigDecimal, BigInt, Bytes, FromScalar, Int8, Scalar, ScalarError, Timestamp, ToScalar, text,
};
use crate::error::excerpt;
use crate::{Json, JsonRef};

pub(super) fn does_not_fit<T>(value: &dyn Display) -> ScalarError {
    let name = type_name::<T>();
    let name = if name.contains('<') { name } else { name.rsplit("::").next().unwrap_or(name) };
    format!("{} does not fit in `{name}`", excerpt(&value.to_string(), 100)).into()
}

/// Converts between number types by way of their decimal digits.
pub(super) fn by_digits<T: FromStr>(value: &dyn Display) -> Result<T, ScalarError> {
    value.to_string().parse().map_err(|_| does_not_fit::<T>(value))
}

macro_rules! reads {
    ($scalar:ty => $($target:ty),+: $convert:expr) => {$(
        #[diagnostic::do_not_recommend]
        impl FromScalar<$scalar> for $target {
            #[inline]
            fn from_scalar(value: $scalar) -> Result<Self, ScalarError> {
                let convert: fn($scalar) -> Result<Self, ScalarError> = $convert;
                convert(value)
            }
        }
    )+};
}

macro_rules! compares {
    ($scalar:ty => $($source:ty),+: $convert:expr) => {$(
        #[diagnostic::do_not_recommend]
        impl ToScalar<$scalar> for $source {
            fn to_scalar(&self) -> Result<$scalar, ScalarError> {
                let convert: fn(&Self) -> Result<$scalar, ScalarError> = $convert;
                convert(self)
            }
        }
    )+};
}
#[cfg(any(feature = "alloy", feature = "jiff"))]
pub(super) use compares;
pub(super) use reads;

macro_rules! themselves {
    ($($scalar:ty),*) => {$(
        reads!($scalar => $scalar: Ok);
        compares!($scalar => $scalar: |value| Ok(Clone::clone(value)));
    )*};
}
themselves!(String, bool, i32, f64, BigInt, BigDecimal, Bytes, Int8, Timestamp, Json);

macro_rules! integers {
    ($scalar:ty => $($integer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl FromScalar<$scalar> for $integer {
            fn from_scalar(value: $scalar) -> Result<Self, ScalarError> {
                by_digits(&value)
            }

            #[inline]
            fn from_json(json: JsonRef<'_>) -> Result<Self, ScalarError> {
                text(json)?.parse().or_else(|_| Self::from_scalar(<$scalar>::decode(json)?))
            }
        }

        compares!($scalar => $integer: |value| by_digits(value));
    )*};
}
integers!(BigInt => i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
integers!(Int8 => i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
integers!(i32 => i8, i16, i64, i128, isize, u8, u16, u32, u64, u128, usize);

macro_rules! floats {
    ($($scalar:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl FromScalar<$scalar> for f64 {
            fn from_scalar(value: $scalar) -> Result<Self, ScalarError> {
                Some(value.to_f64()).filter(|it| it.is_finite()).ok_or_else(|| does_not_fit::<f64>(&value))
            }

            #[inline]
            fn from_json(json: JsonRef<'_>) -> Result<Self, ScalarError> {
                match text(json)?.parse::<f64>() {
                    Ok(number) if number.is_finite() => Ok(number),
                    _ => Self::from_scalar(<$scalar>::decode(json)?),
                }
            }
        }
    )*};
}
floats!(BigInt, BigDecimal);

reads!(i32 => BigInt: |value| Ok(value.into()));
reads!(Int8 => BigInt: |value| Ok(value.0.into()));
reads!(BigInt => BigDecimal, bigdecimal::num_bigint::BigInt: |value| Ok(value.into()));
reads!(BigDecimal => bigdecimal::BigDecimal: |value| Ok(value.into()));
reads!(BigInt => Timestamp: |seconds| by_digits(&(seconds * BigInt::from(1_000_000))));
reads!(Bytes => String: |value| Ok(value.to_string()));
reads!(String => Bytes: |value| Ok(value.parse()?));
reads!(Json => String: |value| Ok(text(value.view())?.into_owned()));

compares!(String => str, std::borrow::Cow<'_, str>, Bytes: |value| Ok(value.to_string()));
compares!(BigInt => str, String: |value| Ok(value.parse()?));
compares!(BigDecimal => str, String: |value| Ok(value.parse()?));
compares!(Int8 => str, String: |value| Ok(value.parse()?));
compares!(Timestamp => str, String: |value| Ok(value.parse()?));
compares!(Bytes => str, String: |value| Ok(value.parse()?));
compares!(Bytes => [u8], Vec<u8>: |value| Ok(value.to_vec().into()));
compares!(BigInt => bigdecimal::num_bigint::BigInt: |value| Ok(value.clone().into()));
compares!(BigInt => BigDecimal, f64: |value| by_digits(value));
compares!(i32 => BigInt: |value| by_digits(value));
compares!(Int8 => BigInt: |value| by_digits(value));
compares!(BigInt => Timestamp: |value| exact_seconds(i128::from(value.as_micros()) * 1000));
compares!(BigDecimal => BigInt, bigdecimal::BigDecimal: |value| Ok(value.clone().into()));
compares!(BigDecimal => i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize, f32, f64:
    |value| by_digits(value));
compares!(Json => str, String: |value| Ok(serde_json::to_string(value)?.parse()?));

/// Converts to seconds. A fraction is an error, because rounding could change which rows match.
pub(super) fn exact_seconds(nanoseconds: i128) -> Result<BigInt, ScalarError> {
    match nanoseconds % 1_000_000_000 {
        0 => Ok((nanoseconds / 1_000_000_000).into()),
        _ => Err("this field counts whole seconds; round the time to one".into()),
    }
}

#[diagnostic::do_not_recommend]
impl<const N: usize> FromScalar<Bytes> for [u8; N] {
    fn from_scalar(value: Bytes) -> Result<Self, ScalarError> {
        (*value).try_into().map_err(|_| does_not_fit::<Self>(&value))
    }
}

#[diagnostic::do_not_recommend]
impl<const N: usize> ToScalar<Bytes> for [u8; N] {
    fn to_scalar(&self) -> Result<Bytes, ScalarError> {
        Ok((*self).into())
    }
}
