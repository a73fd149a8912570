//! The 64-bit scalars.

use std::fmt;
use std::str::FromStr;

use super::ParseScalarError;

/// A subgraph's `Int8` scalar: an 8-byte (64-bit) signed integer.
///
/// An `Int8` field can also be read into an `i64`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Int8(pub i64);

impl From<i64> for Int8 {
    fn from(number: i64) -> Self {
        Self(number)
    }
}

impl From<Int8> for i64 {
    fn from(number: Int8) -> Self {
        number.0
    }
}

/// A subgraph's `Timestamp` scalar: microseconds since the Unix epoch (1970-01-01 UTC).
#[doc(alias = "datetime")]
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// Creates a timestamp from microseconds since the Unix epoch.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// Creates a timestamp from seconds since the Unix epoch.
    ///
    /// A time that is out of range saturates to the earliest or latest timestamp.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1_000_000))
    }

    /// Returns the number of microseconds since the Unix epoch.
    pub const fn as_micros(self) -> i64 {
        self.0
    }

    /// Returns the number of seconds since the Unix epoch, rounded down.
    pub const fn as_seconds(self) -> i64 {
        self.0.div_euclid(1_000_000)
    }
}

impl FromStr for Int8 {
    type Err = ParseScalarError;

    fn from_str(text: &str) -> Result<Self, ParseScalarError> {
        let wanted = "an `Int8`: a 64-bit integer";
        text.parse().map(Self).map_err(|_| ParseScalarError::new(text, wanted))
    }
}

/// Parses microseconds since the Unix epoch, an RFC 3339 time, or a date, which means midnight UTC.
impl FromStr for Timestamp {
    type Err = ParseScalarError;

    fn from_str(text: &str) -> Result<Self, ParseScalarError> {
        let wanted = "a `Timestamp`: a date such as 2024-03-01, a time such as \
            2024-03-01T12:00:00Z, or microseconds since 1970";
        let time = text.parse().ok().map(Self).or_else(|| super::rfc3339::parse(text));
        time.ok_or_else(|| ParseScalarError::new(text, wanted))
    }
}

impl fmt::Display for Int8 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
