//! Values are stored as the canonical text that graph-node would send. Equal values therefore have
//! equal bytes, and writing a reply only copies them.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::{Cell, Collation};

const SIGNIFICANT_DIGITS: usize = 34;
/// Slightly more than a `BigDecimal`'s largest exponent. It bounds the length of a decimal's text.
const MAX_EXPONENT: i64 = 6_200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    String(Collation),
    Enum,
    Bytes,
    Boolean,
    Int,
    Int8,
    Timestamp,
    BigInt,
    BigDecimal,
}

impl Scalar {
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "ID" | "String" => Self::String(Collation::Bytewise),
            "Bytes" => Self::Bytes,
            "Boolean" => Self::Boolean,
            "Int" => Self::Int,
            "Int8" => Self::Int8,
            "Timestamp" => Self::Timestamp,
            "BigInt" => Self::BigInt,
            "BigDecimal" => Self::BigDecimal,
            _ => return None,
        })
    }

    /// Returns the canonical form of `text`, or the reason why graph-node could not decode it.
    pub(crate) fn canonical(self, text: &str) -> Result<Cow<'_, str>, String> {
        let small = |parsed: Option<i64>| parsed.map_or(Err(text.to_owned()), |_| integer(text));
        match self {
            Self::String(_) | Self::Enum | Self::Boolean => Ok(text.into()),
            Self::Bytes => hexadecimal(text),
            Self::Int => small(text.parse::<i32>().ok().map(i64::from)),
            Self::Int8 | Self::Timestamp => small(text.parse().ok()),
            Self::BigInt => integer(text),
            Self::BigDecimal => decimal(text).map(Cow::Owned),
        }
    }

    pub(crate) fn is_number(self) -> bool {
        !matches!(self, Self::String(_) | Self::Enum | Self::Bytes | Self::Boolean)
    }

    pub(crate) fn is_quoted(self) -> bool {
        !matches!(self, Self::Int | Self::Boolean)
    }

    pub(crate) fn compare(self, a: &[u8], b: &[u8]) -> Ordering {
        if !self.is_number() {
            return self.collation().compare(a, b);
        }
        let integer_part =
            |text: &[u8]| text.iter().position(|&it| it == b'.').unwrap_or(text.len());
        let magnitude = || integer_part(a).cmp(&integer_part(b)).then_with(|| a.cmp(b));
        match (a.starts_with(b"-"), b.starts_with(b"-")) {
            (false, false) => magnitude(),
            (true, true) => magnitude().reverse(),
            (a_is_negative, b_is_negative) => b_is_negative.cmp(&a_is_negative),
        }
    }

    /// Nulls come last.
    pub(crate) fn compare_cells(self, a: Cell<'_>, b: Cell<'_>) -> Ordering {
        match (a, b) {
            (Some(a), Some(b)) => self.compare(a, b),
            _ => a.is_none().cmp(&b.is_none()),
        }
    }

    /// Returns an approximate sort key, so that most comparisons in a sort need not read the text.
    /// If two keys differ, their order agrees with [`Self::compare`].
    pub(crate) fn rough_key(self, value: &[u8]) -> u128 {
        if self.is_number() {
            let near: f64 = str::from_utf8(value).map_or(0.0, |it| it.parse().unwrap_or(0.0));
            let bits = near.to_bits();
            return u128::from(if near.is_sign_negative() { !bits } else { bits | 1 << 63 });
        }
        self.collation().rough_key(value)
    }

    fn collation(self) -> Collation {
        if let Self::String(collation) = self { collation } else { Collation::Bytewise }
    }
}

fn hexadecimal(text: &str) -> Result<Cow<'_, str>, String> {
    let digits = text.trim_start_matches("0x");
    if digits.len() % 2 == 1 {
        return Err("Odd number of digits".to_owned());
    }
    // Not `all`: on random digits, its early exit is slower than checking every byte.
    let is_lower = |byte: u8| byte.is_ascii_digit() | (b'a'..=b'f').contains(&byte);
    if digits.len() + 2 == text.len() && digits.bytes().fold(true, |all, it| all & is_lower(it)) {
        return Ok(text.into());
    }
    match digits.char_indices().find(|(_, digit)| !digit.is_ascii_hexdigit()) {
        Some((at, digit)) => Err(format!("Invalid character {digit:?} at position {at}")),
        None => Ok(format!("0x{}", digits.to_ascii_lowercase()).into()),
    }
}

/// Returns whether an integer is negative, and its digits without leading zeros.
fn sign_and_digits(text: &str) -> Result<(bool, &str), String> {
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    if digits.is_empty() {
        return Err("cannot parse integer from empty string".to_owned());
    }
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("invalid digit found in string".to_owned());
    }
    Ok((text.starts_with('-'), digits.trim_start_matches('0')))
}

fn integer(text: &str) -> Result<Cow<'_, str>, String> {
    Ok(match sign_and_digits(text)? {
        (_, "") => "0".into(),
        (false, digits) => digits.into(),
        (true, digits) => format!("-{digits}").into(),
    })
}

fn decimal(text: &str) -> Result<String, String> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent = exponent.parse::<i32>().map_err(|error| error.to_string())?;
    let (integer_part, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let joined = [integer_part, fraction].concat();
    let (is_negative, digits) = sign_and_digits(&joined)?;
    // The number of digits before the decimal point.
    let mut point = digits.len() as i64 - fraction.len() as i64 + i64::from(exponent);
    let (kept, dropped) = digits.split_at(digits.len().min(SIGNIFICANT_DIGITS));
    let mut digits = Cow::Borrowed(kept);
    // graph-node rounds a positive number half up, and a negative one towards zero.
    if !is_negative && dropped >= "5" {
        digits = (kept.parse::<u128>().unwrap_or(0) + 1).to_string().into();
        point += (digits.len() - kept.len()) as i64;
    }
    let digits = digits.trim_end_matches('0');
    if digits.is_empty() {
        return Ok("0".to_owned());
    }
    if point.abs() > MAX_EXPONENT {
        return Err("the exponent is out of range".to_owned());
    }
    let sign = if is_negative { "-" } else { "" };
    let zeros = |count: i64| "0".repeat(count as usize);
    Ok(match point - digits.len() as i64 {
        trailing @ 0.. => [sign, digits, &zeros(trailing)].concat(),
        _ if point <= 0 => [sign, "0.", &zeros(-point), digits].concat(),
        _ => [sign, &digits[..point as usize], ".", &digits[point as usize..]].concat(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_have_one_spelling_of_34_digits() {
        let nines = "9".repeat(35);
        for (given, expected) in [
            ("-0.00", "0".to_owned()),
            ("+01.50", "1.5".to_owned()),
            ("5e2", "500".to_owned()),
            ("-12.5E-3", "-0.0125".to_owned()),
            (&format!("0.{nines}"), "1".to_owned()),
            (&format!("-0.{nines}"), format!("-0.{}", &nines[1..])),
        ] {
            assert_eq!(decimal(given), Ok(expected));
        }
        for refused in ["", ".", "1.2.3", "1e", "1e999999999", "NaN"] {
            assert!(decimal(refused).is_err(), "{refused}");
        }
    }

    #[test]
    fn numbers_compare_by_value() {
        let rising = ["-10", "-9.5", "-9", "-0.01", "0", "0.01", "0.1", "9", "9.5", "10"];
        for (index, a) in rising.map(str::as_bytes).into_iter().enumerate() {
            for (other, b) in rising.map(str::as_bytes).into_iter().enumerate() {
                let scalar = Scalar::BigDecimal;
                assert_eq!(scalar.compare(a, b), index.cmp(&other));
                assert_eq!(scalar.rough_key(a).cmp(&scalar.rough_key(b)), index.cmp(&other));
            }
        }
    }
}
