//! Estimates the key at which a given number of rows will end.
//!
//! An estimate only divides the work. Even if it is wrong, the ranges on its two sides together
//! hold exactly the list's rows.

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{FromPrimitive, Signed, ToPrimitive, Zero};

use crate::filter::KeyType;
use crate::pagination::number_line::NumberLine;
use crate::query::InputValue;

/// How closely spaced the keys were in a sample of consecutive rows.
#[derive(Debug)]
pub(super) struct Density {
    line: NumberLine,
    /// The distance from the sample's first key to its last. Negative in a descending list.
    width: BigInt,
    rows: u64,
    /// How much the keys' logarithm grows with each row, if that describes them better than even
    /// steps do. It does for amounts, which spread over many powers of ten.
    growth: Option<f64>,
}

impl Density {
    /// Measures `keys`, which were sampled at even steps through `rows` rows. Returns `None` if all
    /// the keys are equal, since one tie says nothing about the keys after it.
    pub(super) fn new(key_type: KeyType, keys: &[InputValue], rows: u64) -> Option<Self> {
        (key_type != KeyType::Boolean && rows > 0).then_some(())?;
        let line = NumberLine::extending(key_type, keys)?;
        let point = |index: usize| line.point(keys.get(index)?);
        let (first, middle, last) = (point(0)?, point(keys.len() / 2)?, point(keys.len() - 1)?);
        let growth =
            growth([&first, &middle, &last]).filter(|_| key_type.is_number() && keys.len() > 2);
        let width = Some(last - first).filter(|width| !width.is_zero())?;
        Some(Self { growth: growth.map(|it| it / rows as f64), line, width, rows })
    }

    /// Estimates the rows between two keys. Returns `None` if `to` is too far away for an estimate.
    pub(super) fn rows_between(&self, from: &InputValue, to: &InputValue) -> Option<f64> {
        self.rows_to(from, self.line.point(to)?)
    }

    /// Estimates the rows up to the last possible key of the same format, such as the highest hash.
    pub(super) fn rows_to_end(&self, from: &InputValue) -> Option<f64> {
        let end = self.line.end()?;
        self.rows_to(from, if self.width.is_negative() { BigInt::zero() } else { end })
    }

    fn rows_to(&self, from: &InputValue, to: BigInt) -> Option<f64> {
        let from = self.line.point(from)?;
        let rows = match self.growth {
            Some(growth) => (to.to_f64()? / from.to_f64()?).ln() / growth,
            None => (to - from).to_f64()? / self.width.to_f64()? * self.rows as f64,
        };
        rows.is_finite().then_some(rows.max(0.0))
    }

    /// Estimates the key that lies `rows` rows after `from`.
    pub(super) fn key_after(&self, from: &InputValue, rows: u64) -> Option<InputValue> {
        let from = self.line.point(from)?;
        let step = match self.growth {
            Some(growth) => BigInt::from_f64(from.to_f64()? * (growth * rows as f64).exp_m1())?,
            None => &self.width * rows / self.rows,
        };
        // If ties are longer than a page, the step rounds to zero, so advance by one key.
        self.line.key(from + if step.is_zero() { self.width.signum() } else { step })
    }
}

fn growth(points: [&BigInt; 3]) -> Option<f64> {
    let [first, middle, last] = points.map(|it| it.to_f64().unwrap_or(f64::NAN));
    let growth = (last / first).ln();
    let miss = |guess: f64| (guess - middle).abs();
    let is_better = miss(first * (growth / 2.0).exp()) < miss(first.midpoint(last));
    (is_better && growth.is_finite() && growth.abs() > 0.1).then_some(growth)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn density(key_type: KeyType, keys: &[&str], rows: u64) -> Option<Density> {
        Density::new(key_type, &keys.iter().map(|it| (*it).into()).collect::<Vec<_>>(), rows)
    }

    #[test]
    fn even_keys_continue_evenly_in_either_direction() {
        let falling = density(KeyType::BigInt, &["900", "850", "800"], 1000).unwrap();
        assert_eq!(falling.key_after(&"800".into(), 500), Some("750".into()));
        assert_eq!(falling.rows_between(&"800".into(), &"0".into()), Some(8000.0));
    }

    #[test]
    fn amounts_continue_by_powers() {
        let amounts = density(KeyType::BigInt, &["100", "1000", "10000"], 200).unwrap();
        let rows = amounts.rows_between(&"10000".into(), &"1000000".into()).unwrap();
        assert!((rows - 200.0).abs() < 0.01, "{rows}");
    }

    #[test]
    fn hashes_end_where_their_digits_do() {
        let hashes = density(KeyType::Bytes, &["0x0000", "0x0800", "0x1000"], 100).unwrap();
        assert_eq!(hashes.rows_to_end(&"0x1000".into()), Some(1500.0));
        assert_eq!(hashes.key_after(&"0xf800".into(), 100), None);
    }

    #[test]
    fn a_counter_in_text_carries_into_the_digits_that_its_sample_shares() {
        let days = density(KeyType::Text, &["p-19900", "p-19945", "p-19990"], 90).unwrap();
        let cut = days.key_after(&"p-19990".into(), 20).unwrap();
        assert!(cut.as_str().unwrap().starts_with("p-20010"), "{cut}");
        assert_eq!(days.rows_between(&"p-19990".into(), &"q-19000".into()), None);
    }

    #[test]
    fn one_tie_has_none() {
        assert!(density(KeyType::BigInt, &["5", "5"], 100).is_none());
    }
}
