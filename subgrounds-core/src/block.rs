//! Blocks of the chain.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::input_value::InputValue;
use crate::scalar::Bytes;

/// A block of the chain, such as the block that a query read.
///
/// Two blocks are equal if they have the same number and the same hash.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Block {
    number: u64,
    hash: Option<Bytes>,
    /// Not serialized, because the stored formats that contain blocks have no field for it.
    #[serde(skip)]
    timestamp: Option<u64>,
}

impl Block {
    /// Creates a block with the given number and hash, and no timestamp. This is mainly useful in
    /// tests.
    ///
    /// ```
    /// let block = subgrounds::Block::new(7, Some("0xc0ffee".parse()?));
    /// assert_eq!(block.to_string(), "7");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(number: u64, hash: Option<Bytes>) -> Self {
        Self { number, hash, timestamp: None }
    }

    /// Sets the block's timestamp, in seconds since the Unix epoch.
    ///
    /// ```
    /// let block = subgrounds::Block::new(7, None).with_timestamp(Some(1_700_000_000));
    /// assert_eq!(block.timestamp(), Some(1_700_000_000));
    /// ```
    #[must_use]
    pub fn with_timestamp(self, timestamp: Option<u64>) -> Self {
        Self { timestamp, ..self }
    }

    /// Returns the block's number, also called its height.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Returns the block's hash, if it is known. A server reports no hash for a block that was
    /// requested by number.
    pub fn hash(&self) -> Option<&Bytes> {
        self.hash.as_ref()
    }

    /// Returns the block's timestamp in seconds since the Unix epoch, if it is known.
    ///
    /// A server reports no timestamp for a block that was requested by number, and old servers
    /// report no timestamps at all.
    ///
    /// Serializing a `Block` on its own drops the timestamp. Serializing an
    /// [`Update`](crate::Update), a [`ChangeBatch`](crate::ChangeBatch) or a
    /// [`ReadInfo`](crate::ReadInfo) keeps it.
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

    /// Returns the time since the block's [`timestamp`](Self::timestamp), in whole seconds by the
    /// local clock.
    ///
    /// The age is zero if the timestamp is in the future, and `None` if the block has no timestamp.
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

/// Identifies the block at which to read, for [`Client::at`](crate::Client::at).
///
/// A block number, a hash as [`Bytes`] and a [`Block`] all convert into a `BlockId`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlockId {
    /// The block with this number.
    Number(u64),
    /// The block with this hash.
    Hash(Bytes),
    /// The subgraph's head, which must have at least this number. This is graph-node's
    /// `number_gte`.
    AtLeast(u64),
}

impl BlockId {
    /// Returns true if this id names the same block however far the head advances.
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

    /// Parses a `block` argument. If it has several keys, graph-node prefers `hash`, then `number`.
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
