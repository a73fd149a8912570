use std::fmt;
use std::str::FromStr;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::feed_store::Digests;
use crate::client::checkpoint::fingerprint;
use crate::query::Document;
use crate::replication::{ChainPosition, ListState, ReplicaState, Tracking, UnchangedSince};
use crate::stored_format::StoredFormat;
use crate::{Error, ErrorKind};

pub(super) const FORMAT: StoredFormat = StoredFormat { name: "the feed's state", version: 1 };

/// The saved state of a feed of [`Changes`](crate::Changes): its position on the chain, and the id
/// and a hash of each row.
///
/// [`Client::resume_changes`](crate::Client::resume_changes) continues from this state, in this
/// process or in another. See that method for an example.
///
/// To store the state, use serde, or write it as JSON with `to_string` and read it back with
/// `parse`. To write only the part that has changed, use [`entries_since`](Self::entries_since).
/// Cloning a state is cheap.
#[doc(alias = "cursor")]
#[derive(Clone, PartialEq, Eq)]
pub struct ChangesState(pub(super) StoredState);

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredState {
    version: u32,
    /// The fingerprint of each list's query, as in a checkpoint, joined by `+`.
    query: String,
    /// Each list's `tracking` is left at its default here, because `unchanged_since` stores it.
    pub(super) position: ChainPosition,
    /// This field and `rows` belong to the first list. See [`StoredList`].
    #[serde(rename = "stillness")]
    unchanged_since: Option<UnchangedSince>,
    #[serde(with = "as_pairs")]
    rows: Digests,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    more_lists: Vec<StoredList>,
}

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
struct StoredList {
    /// `None` if every poll reads the entire list.
    #[serde(rename = "stillness")]
    unchanged_since: Option<UnchangedSince>,
    #[serde(with = "as_pairs")]
    rows: Digests,
}

impl StoredState {
    fn new(
        query: String,
        position: ChainPosition,
        lists: impl IntoIterator<Item = StoredList>,
    ) -> Self {
        let mut lists = lists.into_iter();
        let StoredList { unchanged_since, rows } = lists.next().unwrap_or_default();
        Self {
            version: FORMAT.version,
            query,
            position,
            unchanged_since,
            rows,
            more_lists: lists.collect(),
        }
    }

    pub(super) fn digests(&self) -> impl Iterator<Item = &Digests> {
        [&self.rows].into_iter().chain(self.more_lists.iter().map(|it| &it.rows))
    }

    pub(super) fn digests_mut(&mut self) -> impl Iterator<Item = &mut Digests> {
        [&mut self.rows].into_iter().chain(self.more_lists.iter_mut().map(|it| &mut it.rows))
    }
}

fn fingerprint_of(documents: &[Document]) -> String {
    documents.iter().map(fingerprint).collect::<Vec<_>>().join("+")
}

impl ChangesState {
    pub(super) fn start_of(documents: &[Document]) -> Self {
        let lists = vec![StoredList::default(); documents.len()];
        Self(StoredState::new(fingerprint_of(documents), ChainPosition::default(), lists))
    }

    /// Refuses a state whose parts do not agree on the number of lists.
    pub(super) fn checked(state: StoredState) -> Result<Self, Error> {
        FORMAT.check_version(state.version)?;
        let (lists, state) = (state.digests().count(), Self(state));
        let positions = if state.block().is_some() { state.0.position.lists.len() } else { lists };
        match [state.0.query.split('+').count(), positions] == [lists; 2] {
            true => Ok(state),
            false => Err(FORMAT.damaged("it lacks a list")),
        }
    }

    /// Returns the block number of the last batch, or `None` before the first batch.
    pub fn block(&self) -> Option<u64> {
        self.0.position.hashes.head().map(|_| self.0.position.block)
    }

    /// Returns the total number of rows in all of the feed's lists, as of the last batch.
    pub fn rows(&self) -> u64 {
        self.0.digests().map(|it| it.len() as u64).sum()
    }

    pub(super) fn check_against(&self, documents: &[Document]) -> Result<(), Error> {
        if self.0.query == fingerprint_of(documents) {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Checkpoint, "the feed's state belongs to another query")
            .with_advice("Resume with the same query and variables, or start over"))
    }

    /// Returns the state that the replicator resumes from, and the row digests of each list.
    pub(super) fn split(&self) -> (ReplicaState, Vec<Digests>) {
        let StoredState { position, unchanged_since, more_lists, .. } = &self.0;
        let mut position = position.clone();
        let stored =
            [unchanged_since].into_iter().chain(more_lists.iter().map(|it| &it.unchanged_since));
        for (list, since) in position.lists.iter_mut().zip(stored) {
            list.tracking = since.clone().map_or(Tracking::Reread, Tracking::Changes);
        }
        (ReplicaState { position, load: None }, self.0.digests().cloned().collect())
    }

    /// Returns the state that follows this one after an update.
    pub(super) fn next(&self, state: ReplicaState, digests: Vec<Digests>) -> Self {
        let mut position = state.position;
        let store = |(list, rows): (&mut ListState, Digests)| {
            let unchanged_since = list.unchanged_since().cloned();
            list.tracking = Tracking::default();
            StoredList { unchanged_since, rows }
        };
        let lists: Vec<_> = position.lists.iter_mut().zip(digests).map(store).collect();
        Self(StoredState::new(self.0.query.clone(), position, lists))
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
        Self::checked(FORMAT.parse(text)?)
    }
}

/// In a binary format, the state is serialized as a string of JSON, so that there is only one
/// format to keep compatible.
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
        Self::checked(StoredState::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

/// Stores the digests as a list of pairs, because an id may be a number and a JSON key cannot be.
mod as_pairs {
    use std::fmt;

    use serde::de::{SeqAccess, Visitor};

    use super::{Deserializer, Digests, Serializer};
    use crate::replication::RowId;

    pub(super) fn serialize<S: Serializer>(
        rows: &Digests,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer
            .collect_seq(rows.after(None).map(|(key, digest)| (RowId::from_bytes(key), digest)))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Digests, D::Error> {
        deserializer.deserialize_seq(Pairs)
    }

    /// Packs each pair as it is read, so that a million ids are never held as strings.
    struct Pairs;

    impl<'de> Visitor<'de> for Pairs {
        type Value = Digests;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("pairs of an id and a digest")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut pairs: A) -> Result<Digests, A::Error> {
            let mut rows = Digests::default();
            while let Some((id, digest)) = pairs.next_element::<(RowId, _)>()? {
                rows.insert(&id.to_bytes(), digest);
            }
            Ok(rows)
        }
    }
}
