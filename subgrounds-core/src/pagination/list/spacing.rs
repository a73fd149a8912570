//! Guesses where in a list's keys a given number of rows will end.
//!
//! A guess only divides the work. Whatever it is, the ranges on both sides of it together hold
//! exactly the list's rows.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{FromPrimitive, Signed, ToPrimitive, Zero};

use super::order::number;
use super::{KeyType, SortOrder};
use crate::query::InputValue;
use crate::{Json, scalar};

/// How many characters after the shared prefix place a text key. Even, so `Bytes` stay whole.
const TEXT_DIGITS: usize = 64;
/// The characters that vary come first; later ones would only widen the alphabet.
const ALPHABET_DEPTH: usize = 12;
const DECIMAL_PLACES: i64 = 60;
/// Fewer than the server's 34, so it reads a bound as it is written.
const DECIMAL_DIGITS: u64 = 30;
const SAMPLES: usize = 48;

/// How closely a stretch of a list's rows lay.
#[derive(Clone, Debug)]
pub(crate) struct Density {
    /// Some keys of the stretch, in order. The first and the last are its ends.
    keys: Vec<InputValue>,
    rows: u64,
}

/// What lies ahead of a key.
#[derive(Debug, PartialEq)]
pub(crate) enum Cut {
    /// The wanted number of rows should end at this key.
    At(InputValue),
    /// About this many are left, too few to divide.
    Rest(u64),
}

impl Density {
    pub(crate) fn of(order: &SortOrder, rows: &[Json]) -> Option<Self> {
        let last = rows.len().checked_sub(1)?;
        let sampled = (0..=SAMPLES).filter_map(|step| {
            let at = last * step / SAMPLES;
            let key = order.position(rows[at].view()).ok()?.key;
            (key != InputValue::Null).then_some((at, key))
        });
        let (places, keys): (Vec<_>, Vec<_>) = sampled.unzip();
        let rows = places.last()? - places.first()?;
        // A stretch within one run of ties says nothing of the keys after it.
        (keys.first() != keys.last()).then_some(Self { keys, rows: rows as u64 })
    }

    /// Where `wanted` rows after `start` should end, given that the list ends at `end`.
    pub(crate) fn cut(
        &self,
        order: &SortOrder,
        start: &InputValue,
        end: &InputValue,
        wanted: u64,
    ) -> Option<Cut> {
        let line = NumberLine::new(order.key_type, &self.keys, end)?;
        let (from, to) = (line.place(start)?, line.place(end)?);
        let (left, place) = match self.growth(&line) {
            Some(growth) => {
                let left = (to.to_f64()? / from.to_f64()?).ln() / growth;
                let place = from.to_f64()? * (growth * wanted as f64).exp();
                (left.to_u64(), BigInt::from_f64(place)?)
            }
            None => {
                let width = line.place(self.keys.last()?)? - line.place(self.keys.first()?)?;
                let left = ((to - &from) * self.rows).checked_div(&width)?;
                // Where ties are longer than a request, each key is a range.
                let step = Some(&width * wanted / self.rows).filter(|step| !step.is_zero());
                (left.to_u64(), from + step.unwrap_or(width.signum()))
            }
        };
        if let Some(left) = left.filter(|left| *left <= wanted + wanted / 8) {
            return Some(Cut::Rest(left));
        }
        let key = line.key(place)?;
        let is_inside =
            order.compare_keys(start, &key).is_lt() && order.compare_keys(&key, end).is_lt();
        is_inside.then_some(Cut::At(key))
    }

    /// How much the keys' logarithm grows with each row, if that describes them better than even
    /// steps do. It does for amounts, which spread over many powers of ten.
    fn growth(&self, line: &NumberLine) -> Option<f64> {
        let NumberLine::Numbers(_) = line else { return None };
        let at = |index: usize| line.place(self.keys.get(index)?)?.to_f64();
        let (first, last) = (at(0)?, at(self.keys.len() - 1)?);
        let (middle, growth) = (at(self.keys.len() / 2)?, (last / first).ln());
        let miss = |guess: f64| (guess - middle).abs();
        let is_better = miss(first * (growth / 2.0).exp()) < miss(first.midpoint(last));
        (is_better && growth.is_finite() && growth.abs() > 0.1).then(|| growth / self.rows as f64)
    }
}

/// The key `part` of `parts` along the way from the first of `keys` to the last, which ascend.
pub(crate) fn key_between(
    key_type: KeyType,
    keys: &[InputValue],
    part: u32,
    parts: u32,
) -> Option<InputValue> {
    let (first, last) = (keys.first()?, keys.last()?);
    let line = NumberLine::new(key_type, keys, last)?;
    let (from, to) = (line.place(first)?, line.place(last)?);
    let key = line.key(&from + (to - &from) * part / parts.max(1))?;
    let clamp = |key, end: &InputValue, outside| match key_type.compare(&key, end) == outside {
        true => end.clone(),
        false => key,
    };
    Some(clamp(clamp(key, first, Ordering::Less), last, Ordering::Greater))
}

/// Keys as whole numbers in the same order.
enum NumberLine {
    Numbers(KeyType),
    /// The characters after `prefix` are digits in `alphabet`. Taking it from the keys keeps hex
    /// and decimal ids evenly spread, which they are not among all characters.
    Text {
        prefix: String,
        alphabet: Vec<char>,
    },
}

impl NumberLine {
    fn new(key_type: KeyType, keys: &[InputValue], end: &InputValue) -> Option<Self> {
        if !matches!(key_type, KeyType::Text | KeyType::Bytes) {
            return Some(Self::Numbers(key_type));
        }
        let shared = keys.first()?.as_str()?.chars().zip(end.as_str()?.chars());
        let mut prefix: String = shared.take_while(|(a, b)| a == b).map(|(a, _)| a).collect();
        if key_type == KeyType::Bytes {
            if prefix.len() % 2 == 1 {
                prefix.pop();
            }
            return Some(Self::Text { prefix, alphabet: "0123456789abcdef".chars().collect() });
        }
        let tails = keys.iter().chain([end]).filter_map(|key| key.as_str()?.strip_prefix(&prefix));
        let seen: BTreeSet<char> =
            tails.flat_map(|tail| tail.chars().take(ALPHABET_DEPTH)).collect();
        (seen.len() > 1).then(|| Self::Text { alphabet: seen.into_iter().collect(), prefix })
    }

    fn place(&self, key: &InputValue) -> Option<BigInt> {
        match self {
            Self::Numbers(key_type) => {
                let places = if *key_type == KeyType::Decimal { DECIMAL_PLACES } else { 0 };
                let number = bigdecimal::BigDecimal::from(number(key)?);
                Some(number.with_scale(places).into_bigint_and_scale().0)
            }
            Self::Text { prefix, alphabet } => {
                let digit =
                    |it: char| alphabet.partition_point(|known| *known <= it).saturating_sub(1);
                let digits = key.as_str()?.strip_prefix(prefix)?.chars().map(digit);
                let padded = digits.chain(std::iter::repeat(0)).take(TEXT_DIGITS);
                Some(padded.fold(BigInt::zero(), |place, digit| place * alphabet.len() + digit))
            }
        }
    }

    fn key(&self, mut place: BigInt) -> Option<InputValue> {
        Some(match self {
            Self::Numbers(KeyType::Int) => place.to_i32()?.into(),
            Self::Numbers(KeyType::Decimal) => {
                let exact = bigdecimal::BigDecimal::new(place, DECIMAL_PLACES);
                scalar::BigDecimal::from(exact.with_prec(DECIMAL_DIGITS)).into()
            }
            Self::Numbers(_) => place.to_string().into(),
            Self::Text { prefix, alphabet } => {
                let mut digits = Vec::new();
                for _ in 0..TEXT_DIGITS {
                    digits.push(*alphabet.get((&place % alphabet.len()).to_usize()?)?);
                    place /= alphabet.len();
                }
                prefix.chars().chain(digits.into_iter().rev()).collect::<String>().into()
            }
        })
    }
}
