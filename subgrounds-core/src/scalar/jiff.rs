//! Conversions for `jiff::Timestamp`. A `BigInt` or an `Int` is treated as Unix seconds.

use jiff::Timestamp as Time;

use super::convert::{by_digits, compares, exact_seconds, reads};
use super::{BigInt, FromScalar, ScalarError, Timestamp, ToScalar};

reads!(Timestamp => Time: |value| Ok(Time::from_microsecond(value.as_micros())?));
reads!(BigInt => Time: |value| Ok(Time::from_second(by_digits(&value)?)?));
reads!(i32 => Time: |value| Ok(Time::from_second(value.into())?));
compares!(Timestamp => Time: |value| Ok(Timestamp::from_micros(value.as_microsecond())));
compares!(BigInt => Time: |value| exact_seconds(value.as_nanosecond()));
compares!(i32 => Time: |value| by_digits(&exact_seconds(value.as_nanosecond())?));
