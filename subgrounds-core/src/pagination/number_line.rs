//! Maps keys to integers with the same order, so that the interval between two keys can be divided.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{ToPrimitive, Zero};

use crate::filter::{KeyType, number};
use crate::query::InputValue;
use crate::scalar;

/// How many characters after the prefix determine a text key's point. The number is even, so that
/// `Bytes` keys consist of complete bytes.
const SPAN_DIGITS: usize = 64;
const SAMPLE_DIGITS: usize = 24;
/// How many trailing characters of a sample's common prefix may differ in later keys.
const CARRY_DIGITS: usize = 8;
/// How many characters after the prefix contribute to the alphabet. The characters that vary come
/// first, and later ones would only make the alphabet larger.
const SPAN_ALPHABET_DEPTH: usize = 12;
const SAMPLE_ALPHABET_DEPTH: usize = 4;
const DECIMAL_PLACES: i64 = 60;
/// Fewer than the server's 34 significant digits, so the server does not round a bound.
const DECIMAL_DIGITS: u64 = 30;

/// In microseconds, from 1970 to the year 9999. The server refuses a time that is far outside.
const TIMESTAMPS: std::ops::Range<i64> = 0..253_402_300_800_000_000;

const DIGITS: &str = "0123456789";
const HEX: &str = "0123456789abcdef";

#[derive(Debug)]
pub(crate) enum NumberLine {
    Numbers(KeyType),
    /// The characters after `prefix` are treated as digits in `alphabet`. The alphabet comes from
    /// the keys, because hex and decimal ids are evenly spread only over their own digits.
    Text {
        prefix: String,
        alphabet: Vec<char>,
        digits: usize,
    },
}

/// Returns the key at the fraction `part / parts` of the way from the first of `keys` to the last.
/// `keys` must be in ascending order.
///
/// The results must never change: shards take their bounds from this function, and checkpoints hash
/// those bounds.
pub(crate) fn key_between(
    key_type: KeyType,
    keys: &[InputValue],
    part: u32,
    parts: u32,
) -> Option<InputValue> {
    let (first, last) = (keys.first()?, keys.last()?);
    let line = NumberLine::spanning(key_type, keys)?;
    let (from, to) = (line.point(first)?, line.point(last)?);
    let key = line.key(&from + (to - &from) * part / parts.max(1))?;
    let clamp = |key, end: &InputValue, outside| {
        if key_type.compare_bytewise(&key, end) == outside { end.clone() } else { key }
    };
    Some(clamp(clamp(key, first, Ordering::Less), last, Ordering::Greater))
}

impl NumberLine {
    /// Returns a line that covers the interval from the first of `keys` to the last.
    fn spanning(key_type: KeyType, keys: &[InputValue]) -> Option<Self> {
        if key_type.is_number() {
            return Some(Self::Numbers(key_type));
        }
        let prefix = shared_prefix(keys)?;
        let alphabet = match key_type {
            KeyType::Bytes => HEX.chars().collect(),
            _ => characters_after(prefix, keys, SPAN_ALPHABET_DEPTH).into_iter().collect(),
        };
        Self::text(key_type, prefix, alphabet, SPAN_DIGITS)
    }

    /// Returns a line that covers `keys` and extends far past them, for keys of the same format.
    pub(crate) fn extending(key_type: KeyType, keys: &[InputValue]) -> Option<Self> {
        if key_type.is_number() {
            return Some(Self::Numbers(key_type));
        }
        let shared = shared_prefix(keys)?;
        let mut seen = characters_after(shared, keys, SAMPLE_ALPHABET_DEPTH);
        seen.retain(char::is_ascii_alphanumeric);
        let usual = [DIGITS, HEX].into_iter().skip(usize::from(key_type == KeyType::Bytes));
        let alphabet: Vec<char> =
            match { usual }.find(|all| seen.iter().all(|it| all.contains(*it))) {
                Some(usual) => usual.chars().collect(),
                None => seen.into_iter().collect(),
            };
        let carried =
            shared.chars().rev().take(CARRY_DIGITS).take_while(|it| alphabet.contains(it));
        let prefix = shared.get(..shared.len() - carried.count())?;
        Self::text(key_type, prefix, alphabet, SAMPLE_DIGITS)
    }

    fn text(key_type: KeyType, prefix: &str, alphabet: Vec<char>, digits: usize) -> Option<Self> {
        let odd_digit = if key_type == KeyType::Bytes { prefix.len() % 2 } else { 0 };
        let prefix = prefix.get(..prefix.len() - odd_digit)?.to_owned();
        (alphabet.len() > 1).then_some(Self::Text { prefix, alphabet, digits })
    }

    /// Returns the integer for `key`, or `None` if the key is not on the line.
    pub(crate) fn point(&self, key: &InputValue) -> Option<BigInt> {
        match self {
            Self::Numbers(key_type) => {
                let points = if *key_type == KeyType::Decimal { DECIMAL_PLACES } else { 0 };
                let number = bigdecimal::BigDecimal::from(number(key)?);
                Some(number.with_scale(points).into_bigint_and_scale().0)
            }
            Self::Text { prefix, alphabet, digits } => {
                let digit =
                    |it: char| alphabet.partition_point(|known| *known <= it).saturating_sub(1);
                let given = key.as_str()?.strip_prefix(prefix)?.chars().map(digit);
                let padded = given.chain(std::iter::repeat(0)).take(*digits);
                Some(padded.fold(BigInt::zero(), |point, digit| point * alphabet.len() + digit))
            }
        }
    }

    /// Returns the point just past the highest text key, or `None` for numbers.
    pub(crate) fn end(&self) -> Option<BigInt> {
        let Self::Text { alphabet, digits, .. } = self else { return None };
        Some(BigInt::from(alphabet.len()).pow(*digits as u32))
    }

    /// Returns the key at `point`, or `None` if the point is past either end of the line.
    pub(crate) fn key(&self, mut point: BigInt) -> Option<InputValue> {
        Some(match self {
            Self::Numbers(KeyType::Int) => point.to_i32()?.into(),
            Self::Numbers(KeyType::Int8) => point.to_i64()?.to_string().into(),
            Self::Numbers(KeyType::Timestamp) => {
                point.to_i64().filter(|it| TIMESTAMPS.contains(it))?.to_string().into()
            }
            Self::Numbers(KeyType::Decimal) => {
                let exact = bigdecimal::BigDecimal::new(point, DECIMAL_PLACES);
                scalar::BigDecimal::from(exact.with_prec(DECIMAL_DIGITS)).into()
            }
            Self::Numbers(_) => point.to_string().into(),
            Self::Text { prefix, alphabet, digits } => {
                let mut tail = Vec::new();
                for _ in 0..*digits {
                    tail.push(*alphabet.get((&point % alphabet.len()).to_usize()?)?);
                    point /= alphabet.len();
                }
                let key: String = prefix.chars().chain(tail.into_iter().rev()).collect();
                point.is_zero().then_some(key)?.into()
            }
        })
    }
}

fn shared_prefix(keys: &[InputValue]) -> Option<&str> {
    let (first, last) = (keys.first()?.as_str()?, keys.last()?.as_str()?);
    let shared = first.chars().zip(last.chars()).take_while(|(a, b)| a == b);
    first.get(..shared.map(|(it, _)| it.len_utf8()).sum())
}

fn characters_after(prefix: &str, keys: &[InputValue], depth: usize) -> BTreeSet<char> {
    let tails = keys.iter().filter_map(|key| key.as_str()?.strip_prefix(prefix));
    tails.flat_map(|tail| tail.chars().take(depth)).collect()
}
