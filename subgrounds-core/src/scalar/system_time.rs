//! Conversions for `SystemTime`. A `BigInt`, an `Int8` or an `Int` is treated as Unix seconds.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::convert::{by_digits, does_not_fit, reads};
use super::{BigInt, FromScalar, Int8, Rounding, ScalarError, Timestamp, ToScalar};

const SECOND: i128 = 1_000_000_000;
const MICROSECOND: i128 = 1000;

fn time_at(count: i64, unit: fn(u64) -> Duration) -> Result<SystemTime, ScalarError> {
    let distance = unit(count.unsigned_abs());
    let time =
        if count < 0 { UNIX_EPOCH.checked_sub(distance) } else { UNIX_EPOCH.checked_add(distance) };
    time.ok_or_else(|| does_not_fit::<SystemTime>(&count))
}

/// Returns the time since the Unix epoch, in units that are `unit` nanoseconds long.
fn count(time: SystemTime, unit: i128, rounding: Rounding) -> i128 {
    let nanoseconds = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    match rounding {
        Rounding::Down => nanoseconds.div_euclid(unit),
        Rounding::Up => -(-nanoseconds).div_euclid(unit),
    }
}

reads!(Timestamp => SystemTime: |value| time_at(value.as_micros(), Duration::from_micros));
reads!(BigInt => SystemTime: |value| time_at(by_digits(&value)?, Duration::from_secs));
reads!(Int8 => SystemTime: |value| time_at(value.0, Duration::from_secs));
reads!(i32 => SystemTime: |value| time_at(value.into(), Duration::from_secs));

macro_rules! compares_with_times {
    ($($scalar:ty, $unit:expr, $name:literal;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl ToScalar<$scalar> for SystemTime {
            fn to_scalar(&self) -> Result<$scalar, ScalarError> {
                match count(*self, $unit, Rounding::Down) == count(*self, $unit, Rounding::Up) {
                    true => self.to_bound(Rounding::Down),
                    false => Err(concat!("this field counts whole ", $name, "; round the time to one").into()),
                }
            }

            fn to_bound(&self, rounding: Rounding) -> Result<$scalar, ScalarError> {
                by_digits(&count(*self, $unit, rounding))
            }
        }
    )*};
}
compares_with_times! {
    Timestamp, MICROSECOND, "microseconds";
    BigInt, SECOND, "seconds";
    Int8, SECOND, "seconds";
    i32, SECOND, "seconds";
}

/// Rounds the time down to a microsecond. A time that is out of range saturates to the earliest or
/// latest timestamp.
///
/// ```
/// # use subgrounds::scalar::Timestamp;
/// # use std::time::{Duration, UNIX_EPOCH};
/// assert_eq!(Timestamp::from(UNIX_EPOCH + Duration::from_secs(60)), Timestamp::from_seconds(60));
/// ```
impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        Self::from_micros(
            count(time, MICROSECOND, Rounding::Down).clamp(i64::MIN.into(), i64::MAX.into()) as i64,
        )
    }
}
