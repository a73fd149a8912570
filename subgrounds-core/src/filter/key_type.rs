//! How the server's database compares two values of a column.

use std::cmp::Ordering;

use subgrounds_schema::FieldMeta;

use crate::input_value::InputValue;
use crate::scalar::{BigDecimal, Bytes};

/// The type of a column that rows can be sorted by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum KeyType {
    /// An `Int`, which is sent as a JSON number.
    Int,
    BigInt,
    Int8,
    Timestamp,
    Decimal,
    Bytes,
    Text,
    Boolean,
}

/// What is known about how a database sorts text. Only newer indexers must sort by bytes; an older
/// one may sort as a dictionary does: `a, B, c, D`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Collation {
    #[default]
    Unknown,
    Bytewise,
    NotBytewise,
}

impl KeyType {
    pub(crate) fn of(field: &FieldMeta) -> Option<Self> {
        Self::named(field.type_ref.name()).filter(|_| !field.type_ref.is_list())
    }

    pub(crate) fn named(scalar: &str) -> Option<Self> {
        Some(match scalar {
            "Int" => Self::Int,
            "BigInt" => Self::BigInt,
            "Int8" => Self::Int8,
            "Timestamp" => Self::Timestamp,
            "BigDecimal" => Self::Decimal,
            "Bytes" => Self::Bytes,
            "ID" | "String" => Self::Text,
            "Boolean" => Self::Boolean,
            _ => return None,
        })
    }

    pub(crate) fn is_number(self) -> bool {
        !matches!(self, Self::Bytes | Self::Text | Self::Boolean)
    }

    /// Whether `value` is a non-null value of this type, written as the server would write it.
    pub(crate) fn is_in_normal_form(self, value: &InputValue) -> bool {
        match (self, value.as_str()) {
            (Self::Boolean, _) => matches!(value, InputValue::Boolean(_)),
            (Self::Text, text) => text.is_some(),
            (Self::Bytes, text) => text
                .is_some_and(|it| it.parse::<Bytes>().is_ok_and(|bytes| bytes.to_string() == it)),
            _ => number(value).is_some(),
        }
    }

    pub(crate) fn any_value(self) -> InputValue {
        match self {
            Self::Int => 0.into(),
            Self::BigInt | Self::Int8 | Self::Timestamp | Self::Decimal | Self::Text => "0".into(),
            Self::Bytes => "0x00".into(),
            Self::Boolean => false.into(),
        }
    }

    /// Compares in ascending order, with nulls last. Returns `None` for two texts whose order
    /// depends on the collation.
    pub(crate) fn compare(
        self,
        a: &InputValue,
        b: &InputValue,
        collation: Collation,
    ) -> Option<Ordering> {
        match (a.as_str(), b.as_str()) {
            (Some(a), Some(b)) if self == Self::Text => collation.compare(a, b),
            _ => Some(self.compare_bytewise(a, b)),
        }
    }

    /// Compares in ascending order, as a database with the C locale does.
    pub(crate) fn compare_bytewise(self, a: &InputValue, b: &InputValue) -> Ordering {
        match (a, b) {
            (InputValue::Null, _) | (_, InputValue::Null) => {
                (*a == InputValue::Null).cmp(&(*b == InputValue::Null))
            }
            (InputValue::Boolean(a), InputValue::Boolean(b)) => a.cmp(b),
            // Lower-case hex sorts as its bytes do.
            _ if !self.is_number() => a.as_str().cmp(&b.as_str()),
            _ if a == b => Ordering::Equal,
            _ => number(a).cmp(&number(b)),
        }
    }
}

impl Collation {
    /// Returns `None` if the order of the two texts is not known.
    pub(crate) fn compare(self, a: &str, b: &str) -> Option<Ordering> {
        if self == Self::Bytewise { Some(a.cmp(b)) } else { compare_in_every_collation(a, b) }
    }

    /// Infers the collation, if possible, from two texts that the server sorted in this order.
    pub(crate) fn observe(&mut self, lower: &str, higher: &str) {
        let Some((a, b)) = first_difference(lower, higher) else { return };
        let shows_collation = a.is_ascii_alphabetic()
            && b.is_ascii_alphabetic()
            && !a.eq_ignore_ascii_case(&b)
            && compare_in_every_collation(lower, higher).is_none();
        if shows_collation && *self != Self::NotBytewise {
            *self = if a < b { Self::Bytewise } else { Self::NotBytewise };
        }
    }

    /// Returns a text that sorts before `text` by bytes, but after it in dictionary order.
    pub(crate) fn collation_probe(text: &str) -> Option<String> {
        let upper = text.to_ascii_uppercase();
        (upper != text).then(|| upper + "a")
    }
}

/// Collations treat case, punctuation and accents differently. They all agree if the first
/// difference is between ASCII letters or digits whose order stays the same when case is ignored.
fn compare_in_every_collation(a: &str, b: &str) -> Option<Ordering> {
    let Some((x, y)) = first_difference(a, b) else { return Some(a.len().cmp(&b.len())) };
    let by_letter = x.to_ascii_lowercase().cmp(&y.to_ascii_lowercase());
    let is_plain = x.is_ascii_alphanumeric() && y.is_ascii_alphanumeric();
    (is_plain && by_letter == x.cmp(&y)).then_some(by_letter)
}

fn first_difference(a: &str, b: &str) -> Option<(u8, u8)> {
    a.bytes().zip(b.bytes()).find(|(x, y)| x != y)
}

pub(crate) fn number(value: &InputValue) -> Option<BigDecimal> {
    value.as_i64().map(BigDecimal::from).or_else(|| value.as_str()?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_has_an_order_only_where_collations_agree() {
        for (a, b) in [("0x9f", "0xa0"), ("B", "c"), ("pool", "pool-1"), ("x-19", "x-2")] {
            assert_eq!(compare_in_every_collation(a, b), Some(Ordering::Less), "{a} {b}");
        }
        for (a, b) in [("B", "a"), ("A", "a"), ("1-5", "12"), ("z", "é")] {
            assert_eq!(compare_in_every_collation(a, b), None, "{a} {b}");
        }
    }

    #[test]
    fn the_servers_order_of_mixed_case_tells_its_collation() {
        let learnt = |lower, higher| {
            let mut collation = Collation::Unknown;
            collation.observe(lower, higher);
            collation
        };
        assert_eq!(learnt("1Z", "1a"), Collation::Bytewise);
        assert_eq!(learnt("1a", "1Z"), Collation::NotBytewise);
        assert_eq!(learnt("Aa", "ab"), Collation::Unknown);
        assert_eq!(learnt("B", "c"), Collation::Unknown);
    }
}
