//! A feed's batch, and its serialized form.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Block, ReadInfo};

/// The changes to a list between the previous batch's block and this batch's block. See
/// [`Client::changes`](crate::Client::changes) for an example.
///
/// With serde, a batch is serialized as
/// `{"block": .., "upserts": [rows], "removals": [ids], "upsert_ids": [ids], "info": ..}`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChangeBatch<T> {
    /// The block of this batch. Once you apply the batch, your rows match the list at this block.
    pub block: Block,
    /// The rows that are new or have changed, each with its id as the server formats it.
    ///
    /// The rows of the first batch are in the query's order, unless the server kept pruning the
    /// block while the feed was reading them.
    pub upserts: Vec<(String, T)>,
    /// The ids of the rows that were deleted, or that no longer match the query.
    pub removals: Vec<String>,
    /// The endpoint that answered, the requests that the poll took, and whether the block is
    /// [confirmed](ReadInfo::is_confirmed). All batches from one poll have the same `info`.
    pub info: ReadInfo,
}

impl<T> ChangeBatch<T> {
    /// Creates a confirmed batch. Use this to test your code that handles batches.
    ///
    /// ```
    /// use subgrounds::{Block, ChangeBatch};
    ///
    /// let batch = ChangeBatch::new(Block::new(7, None), vec![("ann".to_owned(), 250)], Vec::new());
    /// let queued = serde_json::to_string(&batch)?;
    /// assert_eq!(serde_json::from_str::<ChangeBatch<u32>>(&queued)?, batch);
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    pub fn new(block: Block, upserts: Vec<(String, T)>, removals: Vec<String>) -> Self {
        Self { info: ReadInfo::new(block.clone()), block, upserts, removals }
    }
}

/// The fields of a serialized batch. The command omits the optional fields that its output does not
/// need.
#[derive(Debug, Serialize)]
#[allow(missing_docs)]
pub struct BatchMembers<'a, T> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block: Option<&'a Block>,
    upserts: Rows<'a, T>,
    removals: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upsert_ids: Option<Ids<'a, T>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub info: Option<&'a ReadInfo>,
}

/// `Rows` and `Ids` serialize the two halves of the upserts without collecting them, since a batch
/// may have millions.
#[derive(Debug)]
struct Rows<'a, T>(&'a [(String, T)]);
#[derive(Debug)]
pub struct Ids<'a, T>(&'a [(String, T)]);

impl<T: Serialize> Serialize for Rows<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|(_, row)| row))
    }
}

impl<T> Serialize for Ids<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|(id, _)| id))
    }
}

impl<'a, T> From<&'a ChangeBatch<T>> for BatchMembers<'a, T> {
    fn from(batch: &'a ChangeBatch<T>) -> Self {
        let (ids, upserts) = (Ids(&batch.upserts), Rows(&batch.upserts));
        let (block, info) = (Some(&batch.block), Some(&batch.info));
        Self { block, upserts, removals: &batch.removals, upsert_ids: Some(ids), info }
    }
}

impl<T: Serialize> Serialize for ChangeBatch<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        BatchMembers::from(self).serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ChangeBatch<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        /// For binary formats, the same fields must be `Option`s here as in [`BatchMembers`].
        #[derive(Deserialize)]
        #[serde(rename = "BatchMembers", expecting = "a batch of changes")]
        struct Members<T> {
            block: Option<Block>,
            upserts: Vec<T>,
            removals: Vec<String>,
            upsert_ids: Option<Vec<String>>,
            info: Option<ReadInfo>,
        }
        let Members { block, upserts, removals, upsert_ids, info } =
            Members::deserialize(deserializer)?;
        let block = block.ok_or_else(|| D::Error::missing_field("block"))?;
        let ids = upsert_ids.ok_or_else(|| D::Error::missing_field("upsert_ids"))?;
        if ids.len() != upserts.len() {
            return Err(D::Error::custom(
                "`upsert_ids` must have one id for each of the `upserts`",
            ));
        }
        let (info, upserts) = (info.unwrap_or_default(), ids.into_iter().zip(upserts).collect());
        Ok(Self { block: info.restore_timestamp(block), upserts, removals, info })
    }
}
