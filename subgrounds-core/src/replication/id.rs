use std::fmt;

use serde::{Deserialize, Serialize};

use crate::filter::{Collation, KeyType};
use crate::query::InputValue;

/// A row's id. Ids sort as they do in a database with the C locale.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub enum RowId {
    /// An `Int8`.
    Number(i64),
    /// Text, or `Bytes` as `0x` and lower-case hex.
    Text(Box<str>),
}

impl RowId {
    pub(super) fn parse(text: &str, id_type: KeyType) -> Self {
        let number = text.parse().ok().filter(|_| id_type.is_number());
        number.map_or_else(|| Self::Text(text.into()), Self::Number)
    }

    pub(super) fn to_value(&self) -> InputValue {
        self.to_string().into()
    }

    /// Whether this id sorts before `later` under every collation, given that it does by bytes.
    pub(crate) fn surely_precedes(&self, later: &Self) -> bool {
        let (Self::Text(a), Self::Text(b)) = (self, later) else { return true };
        Collation::Unknown.compare(a, b).is_some()
    }
}

impl fmt::Display for RowId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}
