use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::digests::Digests;
use crate::client::checkpoint::fingerprint;
use crate::client::replica::Stillness;
use crate::feed::FeedPosition;
use crate::query::Document;
use crate::stored_format::StoredFormat;
use crate::{Error, ErrorKind};

const FORMAT: StoredFormat = StoredFormat { name: "the feed's state", version: 1 };

/// What a feed of [`Changes`](crate::Changes) knows after a batch: each row's id and digest, and
/// its place on the chain. [`Client::resume_changes`](crate::Client::resume_changes), which has an
/// example, goes on from it in any process.
///
/// Store it with serde, or as the JSON that it prints as and parses from. Cloning it is cheap.
#[derive(Clone, PartialEq, Eq)]
pub struct ChangesState(pub(super) Stored);

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stored {
    version: u32,
    /// The hash that a checkpoint has of its query.
    query: String,
    pub(super) position: FeedPosition,
    /// `None` if every poll reads the whole list.
    pub(super) stillness: Option<Stillness>,
    #[serde(with = "as_pairs")]
    pub(super) rows: Arc<Digests>,
}

impl ChangesState {
    pub(super) fn start_of(document: &Document) -> Self {
        let (position, stillness, rows) = Default::default();
        Self(Stored {
            version: FORMAT.version,
            query: fingerprint(document),
            position,
            stillness,
            rows,
        })
    }

    /// The number of the last batch's block. `None` before the first batch.
    pub fn block(&self) -> Option<u64> {
        self.0.position.trail.head().map(|_| self.0.position.block)
    }

    /// How many rows the query had at that block.
    pub fn rows(&self) -> u64 {
        self.0.rows.len() as u64
    }

    pub(super) fn check_against(&self, document: &Document) -> Result<(), Error> {
        if self.0.query == fingerprint(document) {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Checkpoint, "the feed's state belongs to another query")
            .with_advice("Resume with the same query and variables, or start afresh"))
    }
}

impl fmt::Display for ChangesState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(&self.0).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for ChangesState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChangesState")
            .field("block", &self.block())
            .field("rows", &self.rows())
            .finish()
    }
}

impl FromStr for ChangesState {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        FORMAT.parse(text).map(Self)
    }
}

/// A binary format holds the JSON as text, so that there is one format to keep.
impl Serialize for ChangesState {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => self.0.serialize(serializer),
            false => serializer.serialize_str(&self.to_string()),
        }
    }
}

impl<'de> Deserialize<'de> for ChangesState {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return String::deserialize(deserializer)?.parse().map_err(D::Error::custom);
        }
        let stored = Stored::deserialize(deserializer)?;
        FORMAT.check_version(stored.version).map(|()| Self(stored)).map_err(D::Error::custom)
    }
}

/// An id may be a number, which no key of a JSON object can.
mod as_pairs {
    use super::{Arc, Deserialize, Deserializer, Digests, Serializer};

    pub(super) fn serialize<S: Serializer>(
        rows: &Digests,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(rows)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Arc<Digests>, D::Error> {
        Ok(Arc::new(Vec::deserialize(deserializer)?.into_iter().collect()))
    }
}
