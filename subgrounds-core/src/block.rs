//! Blocks of the chain.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::input_value::InputValue;
use crate::scalar::Bytes;

/// The block that a query read. Two are equal if their numbers and hashes are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Block {
    number: u64,
    hash: Option<Bytes>,
    /// Stored formats hold blocks, and have no place for it.
    #[serde(skip)]
    timestamp: Option<u64>,
}

impl Block {
    /// A block of your own, as for a test.
    ///
    /// ```
    /// let block = subgrounds::Block::new(7, Some("0xc0ffee".parse()?));
    /// assert_eq!(block.to_string(), "7");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(number: u64, hash: Option<Bytes>) -> Self {
        Self { number, hash, timestamp: None }
    }

    /// This block, with a time in seconds since 1970.
    ///
    /// ```
    /// let block = subgrounds::Block::new(7, None).with_timestamp(Some(1_700_000_000));
    /// assert_eq!(block.timestamp(), Some(1_700_000_000));
    /// ```
    #[must_use]
    pub fn with_timestamp(self, timestamp: Option<u64>) -> Self {
        Self { timestamp, ..self }
    }

    /// The block's height: how many blocks come before it.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Its hash. A server gives none for a block that was asked for by number.
    pub fn hash(&self) -> Option<&Bytes> {
        self.hash.as_ref()
    }

    /// Its time, in seconds since 1970.
    ///
    /// A server gives none for a block that was asked for by number, and old servers give none at
    /// all. A block that is serialized by itself leaves it out. An update, a batch and a
    /// [`ReadInfo`](crate::ReadInfo) keep it.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let (_, info) = client.fetch_with_info(&dex::tokens().select_paths(Token::id())).await?;
    /// assert_eq!(info.block().and_then(|block| block.timestamp()), Some(1_700_012_000));
    /// # Ok(()) });
    /// ```
    pub fn timestamp(&self) -> Option<u64> {
        self.timestamp
    }

    /// The whole seconds since its [`timestamp`](Self::timestamp), by the local clock. A block from
    /// the future has the age zero.
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, .. }| {
    /// let (_, info) = client.fetch_with_info(&dex::tokens().select_paths(Token::id())).await?;
    /// // The example's chain stopped in 2023.
    /// assert!(info.block().and_then(|block| block.age()) > Some(Duration::from_secs(120)));
    /// # Ok(()) });
    /// ```
    pub fn age(&self) -> Option<Duration> {
        self.age_at(crate::runtime::system_time())
    }

    pub(crate) fn age_at(&self, now: SystemTime) -> Option<Duration> {
        let now = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Some(Duration::from_secs(now.as_secs().saturating_sub(self.timestamp?)))
    }
}

impl PartialEq for Block {
    fn eq(&self, other: &Self) -> bool {
        (self.number, &self.hash) == (other.number, &other.hash)
    }
}

impl Eq for Block {}

impl std::hash::Hash for Block {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (self.number, &self.hash).hash(state);
    }
}

impl std::fmt::Display for Block {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.number.fmt(f)
    }
}

/// A block to read. A number, a hash as [`Bytes`] and a [`Block`] all convert into one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlockId {
    /// The block of this number.
    Number(u64),
    /// The block of this hash.
    Hash(Bytes),
    /// The head of the subgraph, once that has reached this number.
    AtLeast(u64),
}

impl BlockId {
    /// Whether it names the same block however far the head moves.
    pub(crate) fn is_fixed(&self) -> bool {
        !matches!(self, Self::AtLeast(_))
    }

    pub(crate) fn argument_key(&self) -> &'static str {
        match self {
            Self::Number(_) => "number",
            Self::Hash(_) => "hash",
            Self::AtLeast(_) => "number_gte",
        }
    }

    /// The value of a `block` argument.
    pub(crate) fn to_argument(&self) -> InputValue {
        let value = match self {
            Self::Hash(hash) => hash.to_string().into(),
            Self::Number(number) | Self::AtLeast(number) => {
                InputValue::Int(i64::try_from(*number).unwrap_or(i64::MAX))
            }
        };
        InputValue::object([(self.argument_key(), value)])
    }

    /// Reads a `block` argument. Of several keys, graph-node heeds the first in this order.
    pub(crate) fn from_argument(value: &InputValue) -> Option<Self> {
        let number = |value: &InputValue| u64::try_from(value.as_i64()?).ok();
        match (value.get("hash"), value.get("number"), value.get("number_gte")) {
            (Some(hash), ..) => hash.as_str()?.parse().ok().map(Self::Hash),
            (_, Some(exact), _) => number(exact).map(Self::Number),
            (.., least) => number(least?).map(Self::AtLeast),
        }
    }
}

impl From<u64> for BlockId {
    fn from(number: u64) -> Self {
        Self::Number(number)
    }
}

impl From<Bytes> for BlockId {
    fn from(hash: Bytes) -> Self {
        Self::Hash(hash)
    }
}

impl From<&Block> for BlockId {
    fn from(block: &Block) -> Self {
        block.hash.clone().map_or(Self::Number(block.number), Self::Hash)
    }
}

impl From<Block> for BlockId {
    fn from(block: Block) -> Self {
        Self::from(&block)
    }
}
