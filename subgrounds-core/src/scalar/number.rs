//! The arbitrary-precision scalars.

use std::fmt;
use std::ops::{
    Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign,
};
use std::str::FromStr;

use bigdecimal::{RoundingMode, Signed, Zero, num_bigint};

use super::ParseScalarError;

/// The most digits that Postgres stores. The limit keeps parsing and printing fast on any input.
const MAX_DIGITS: usize = 147_455;

/// A subgraph's `BigInt` scalar: an integer of any size.
///
/// The arithmetic operators accept any integer type as the right operand. This type converts to and
/// from [`num_bigint::BigInt`].
#[doc(alias = "uint256", alias = "U256")]
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BigInt(pub(super) num_bigint::BigInt);

/// A subgraph's `BigDecimal` scalar: a decimal number that keeps every digit.
///
/// The arithmetic operators accept any integer type or a [`BigInt`] as the right operand. This type
/// converts to and from [`bigdecimal::BigDecimal`].
///
/// It prints without an exponent. A precision in the format string, such as `{:.2}`, rounds it.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BigDecimal(bigdecimal::BigDecimal);

impl FromStr for BigInt {
    type Err = ParseScalarError;

    fn from_str(text: &str) -> Result<Self, ParseScalarError> {
        let number = match text.parse::<i128>() {
            Ok(small) => Some(small.into()),
            Err(_) => is_plausible(text).then(|| text.parse().ok()).flatten(),
        };
        number.map(Self).ok_or_else(|| ParseScalarError::new(text, "a `BigInt`: decimal digits"))
    }
}

impl FromStr for BigDecimal {
    type Err = ParseScalarError;

    fn from_str(text: &str) -> Result<Self, ParseScalarError> {
        short_decimal(text)
            .or_else(|| is_plausible(text).then(|| text.parse().ok()).flatten())
            .filter(|it| it.fractional_digit_count().unsigned_abs() <= MAX_DIGITS as u64)
            .map(Self)
            .ok_or_else(|| ParseScalarError::new(text, "a `BigDecimal`"))
    }
}

fn is_plausible(text: &str) -> bool {
    text.len() <= MAX_DIGITS && !text.contains('_')
}

/// A fast path: a subgraph's decimals have at most 34 digits, which fit in an `i128`.
fn short_decimal(text: &str) -> Option<bigdecimal::BigDecimal> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (integer, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if integer.is_empty() || integer.len() + fraction.len() > 38 {
        return None;
    }
    let mut digits = 0;
    for byte in integer.bytes().chain(fraction.bytes()) {
        digits = digits * 10 + i128::from(char::from(byte).to_digit(10)?);
    }
    let digits = if unsigned.len() < text.len() { -digits } else { digits };
    Some(bigdecimal::BigDecimal::new(digits.into(), fraction.len() as i64))
}

impl fmt::Display for BigInt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for BigDecimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = match f.precision() {
            Some(places) => self.0.with_scale_round(places as i64, RoundingMode::HalfEven),
            None => self.0.normalized(),
        };
        let text = shown.to_plain_string();
        let unsigned = text.strip_prefix('-');
        f.pad_integral(unsigned.is_none(), "", unsigned.unwrap_or(&text))
    }
}

impl From<BigInt> for BigDecimal {
    fn from(number: BigInt) -> Self {
        Self(number.0.into())
    }
}

impl From<&BigInt> for BigDecimal {
    fn from(number: &BigInt) -> Self {
        number.clone().into()
    }
}

impl BigInt {
    /// Returns this number divided by 10 to the power of `decimals`.
    ///
    /// Use this to convert a raw token amount to a number of tokens, such as wei to ether.
    #[doc(alias = "format_units", alias = "from_wei")]
    pub fn to_decimal(&self, decimals: u8) -> BigDecimal {
        BigDecimal(bigdecimal::BigDecimal::new(self.0.clone(), decimals.into()))
    }

    /// Returns this number raised to the power of `exponent`.
    #[must_use]
    pub fn pow(&self, exponent: u32) -> Self {
        Self(self.0.pow(exponent))
    }
}

impl BigDecimal {
    /// Returns this number rounded to `places` digits after the decimal point.
    ///
    /// A value that is exactly halfway rounds to the even digit.
    #[must_use]
    pub fn round(&self, places: u16) -> Self {
        Self(self.0.with_scale_round(places.into(), RoundingMode::HalfEven))
    }
}

/// Converts to the shortest decimal that parses back to the same float.
impl TryFrom<f64> for BigDecimal {
    type Error = ParseScalarError;

    fn try_from(number: f64) -> Result<Self, ParseScalarError> {
        number.to_string().parse()
    }
}

macro_rules! into_integers {
    ($($integer:ty),*) => {$(
        impl TryFrom<&BigInt> for $integer {
            type Error = ParseScalarError;

            fn try_from(number: &BigInt) -> Result<Self, ParseScalarError> {
                let wanted = concat!("within the range of `", stringify!($integer), "`");
                (&number.0).try_into().map_err(|_| ParseScalarError::new(&number.to_string(), wanted))
            }
        }
    )*};
}
into_integers!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);

macro_rules! from_integers {
    ($type:ty: $($integer:ty),*) => {$(
        impl From<$integer> for $type {
            fn from(number: $integer) -> Self {
                BigInt(number.into()).into()
            }
        }
    )*};
}

macro_rules! operators {
    ($type:ty: $($trait:ident $method:ident $assign:ident $assign_method:ident),*) => {$(
        impl<T: Into<$type>> $trait<T> for $type {
            type Output = $type;

            fn $method(self, other: T) -> $type {
                self.0.$method(other.into().0).into()
            }
        }

        impl<T: Into<$type>> $trait<T> for &$type {
            type Output = $type;

            fn $method(self, other: T) -> $type {
                (&self.0).$method(other.into().0).into()
            }
        }

        impl<T: Into<$type>> $assign<T> for $type {
            fn $assign_method(&mut self, other: T) {
                *self = std::mem::take(self).$method(other);
            }
        }
    )*};
}

macro_rules! big_number {
    ($type:ty, $inner:ty) => {
        from_integers!($type: i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
        operators!($type: Add add AddAssign add_assign, Sub sub SubAssign sub_assign);
        operators!($type: Mul mul MulAssign mul_assign, Div div DivAssign div_assign);
        operators!($type: Rem rem RemAssign rem_assign);

        impl $type {
            /// Returns the nearest `f64`, which is infinite if the number is too large for an
            /// `f64`.
            pub fn to_f64(&self) -> f64 {
                self.0.to_string().parse().unwrap_or(f64::NAN)
            }

            /// Returns true if this number is zero.
            pub fn is_zero(&self) -> bool {
                self.0.is_zero()
            }

            /// Returns true if this number is less than zero.
            pub fn is_negative(&self) -> bool {
                self.0.is_negative()
            }

            /// Returns the absolute value of this number.
            #[must_use]
            pub fn abs(&self) -> Self {
                Self(self.0.abs())
            }

            /// Divides this number by `divisor`, or returns `None` if `divisor` is zero.
            ///
            /// The `/` operator panics in that case.
            pub fn checked_div(&self, divisor: &Self) -> Option<Self> {
                (!divisor.0.is_zero()).then(|| self / divisor)
            }
        }

        impl Neg for $type {
            type Output = Self;

            fn neg(self) -> Self {
                Self(-self.0)
            }
        }

        impl<T: Into<$type>> std::iter::Sum<T> for $type {
            fn sum<I: Iterator<Item = T>>(numbers: I) -> Self {
                numbers.fold(Self::default(), Add::add)
            }
        }

        impl From<&$type> for $type {
            fn from(number: &$type) -> Self {
                number.clone()
            }
        }

        impl From<$inner> for $type {
            fn from(number: $inner) -> Self {
                Self(number)
            }
        }

        impl From<$type> for $inner {
            fn from(number: $type) -> Self {
                number.0
            }
        }
    };
}
big_number!(BigInt, num_bigint::BigInt);
big_number!(BigDecimal, bigdecimal::BigDecimal);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_as_they_are_on_the_wire() {
        let max = "115792089237316195423570985008687907853269984665640564039457584007913129639935";
        assert_eq!(max.parse::<BigInt>().unwrap().to_string(), max);
        let tiny = "-0.00000000000000000000000001234567890123456789012345678901234";
        for text in ["0", "1000", "-0.5", "1234567890123456.789012345678901234", tiny, max] {
            assert_eq!(text.parse::<BigDecimal>().unwrap().to_string(), text);
        }
        assert_eq!(format!("{:>7.2}", "-1.005".parse::<BigDecimal>().unwrap()), "  -1.00");
    }

    #[test]
    fn arithmetic_mixes_values_references_and_integers() {
        let (wei, half) = (BigInt::from(10).pow(18) * 3, BigDecimal::try_from(0.5).unwrap());
        let mut total: BigDecimal = [&half * wei.to_decimal(18), -half.clone()].iter().sum();
        total /= 3;
        assert_eq!((total * 100 + &wei % 7).round(2).to_string(), "36.33");
        assert_eq!(u64::try_from(&wei), Ok(3_000_000_000_000_000_000));
        assert!(u32::try_from(&wei).is_err() && half.checked_div(&0.into()).is_none());
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for text in ["", "-", "1_000", "0x10", "1e999999999", "1.2.3", "NaN"] {
            assert!(text.parse::<BigDecimal>().is_err(), "{text}");
            assert!(text.parse::<BigInt>().is_err(), "{text}");
        }
    }
}
