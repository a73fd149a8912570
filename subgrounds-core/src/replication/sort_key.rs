//! Encodes a row's sort key as bytes that sort in the list's order, for a store that can sort only
//! by bytes.

use bigdecimal::{Signed, Zero};

use super::id::RowId;
use crate::filter::{KeyType, number};
use crate::query::InputValue;

const NEGATIVE: u8 = 1;
const ZERO: u8 = 2;
const POSITIVE: u8 = 3;
const NULL: u8 = 4;

fn integer(number: i64) -> [u8; 8] {
    (number as u64 ^ (1 << 63)).to_be_bytes()
}

impl RowId {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Number(number) => [&[0][..], &integer(*number)].concat(),
            Self::Text(text) => [&[1], text.as_bytes()].concat(),
        }
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        match bytes.split_first() {
            Some((0, rest)) if rest.len() == 8 => Self::Number(
                (rest.iter().fold(0, |all, byte| all << 8 | u64::from(*byte)) ^ (1 << 63)) as i64,
            ),
            _ => Self::Text(String::from_utf8_lossy(bytes.get(1..).unwrap_or_default()).into()),
        }
    }
}

/// Returns bytes that sort ascending by key, with nulls last, and then by id. Text is compared by
/// its bytes.
pub(crate) fn sort_key(key_type: KeyType, key: &InputValue, id: &RowId) -> Vec<u8> {
    let mut bytes = match (key, number(key).filter(|_| key_type.is_number())) {
        (_, Some(number)) => decimal(&number.into()),
        (InputValue::Boolean(flag), _) => vec![ZERO + u8::from(*flag)],
        (InputValue::Null, _) => vec![NULL],
        // A NUL can mark the end, because a subgraph's text never contains one.
        (text, _) => [&[POSITIVE], text.as_str().unwrap_or_default().as_bytes(), &[0]].concat(),
    };
    bytes.extend(id.to_bytes());
    bytes
}

fn decimal(number: &bigdecimal::BigDecimal) -> Vec<u8> {
    if number.is_zero() {
        return vec![ZERO];
    }
    let (integer_digits, scale) = number.normalized().into_bigint_and_scale();
    let digits = integer_digits.magnitude().to_string();
    let size = [&integer((digits.len() as i64).saturating_sub(scale))[..], digits.as_bytes(), &[0]]
        .concat();
    match integer_digits.is_negative() {
        true => [NEGATIVE].into_iter().chain(size.into_iter().map(|byte| !byte)).collect(),
        false => [POSITIVE].into_iter().chain(size).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_their_values_do() {
        let numbers = [
            "-100", "-12.5", "-12", "-1.25", "-0.001", "0", "0.001", "0.01", "1", "1.5", "9", "10",
            "1e30",
        ];
        for (key_type, keys) in [
            (KeyType::Decimal, &numbers[..]),
            (KeyType::Text, &["", "1", "10", "9", "B", "a", "ab"]),
        ] {
            let keys = keys.iter().map(|it| InputValue::from(*it)).chain([InputValue::Null]);
            let rows = keys
                .flat_map(|key| [-1, 0, 7].map(|id| sort_key(key_type, &key, &RowId::Number(id))));
            assert!(rows.is_sorted_by(|a, b| a < b), "{key_type:?}");
        }
    }

    #[test]
    fn ids_come_back_from_their_bytes() {
        for id in [
            RowId::Number(i64::MIN),
            RowId::Number(5),
            RowId::Text("é1234567".into()),
            RowId::Text("".into()),
        ] {
            assert_eq!(RowId::from_bytes(&id.to_bytes()), id);
        }
    }
}
