//! A feed's store. It keeps only a digest of each row, and the rows that one update has written.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::packed_map::PackedMap;
use crate::replication::{RowId, RowStatus, Store, TrackedList};
use crate::{Error, Json};

/// The first half of a row's SHA-256. Anyone can write to a chain, so an attacker could make a
/// shorter digest collide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct RowDigest(#[serde(with = "hex")] pub(super) [u8; 16]);

impl RowDigest {
    fn of(row: &Json) -> Self {
        let hash = Sha256::digest(row.view().text().as_bytes());
        Self(std::array::from_fn(|index| hash[index]))
    }
}

/// Row digests, keyed by [`RowId::to_bytes`].
pub(super) type Digests = PackedMap<RowDigest>;

pub(super) struct FeedStore(pub(super) Vec<FeedList>);

pub(super) struct FeedList {
    /// The digests as of the last batch.
    delivered: Digests,
    current: Digests,
    /// The received rows that differ from `delivered`, in order of arrival. They are copied into
    /// one buffer, so that a few rows do not keep entire replies in memory.
    text: String,
    ends: Vec<usize>,
}

/// The changes to one list in a batch, before the rows are decoded.
#[derive(Debug)]
pub(super) struct ListChanges {
    pub(super) key: Arc<str>,
    pub(super) upserts: Upserts,
    pub(super) removals: Vec<String>,
    pub(super) list: TrackedList,
}

/// Rows in one buffer. A `Json` for each would take three times the memory of the offsets.
#[derive(Debug)]
pub(super) struct Upserts {
    text: Arc<String>,
    ends: Vec<usize>,
    /// The indexes of the rows that a later write has replaced or undone.
    superseded: HashSet<usize>,
}

impl Upserts {
    pub(super) fn len(&self) -> usize {
        self.ends.len() - self.superseded.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Json> {
        (0..self.ends.len()).filter(|it| !self.superseded.contains(it)).map(|it| self.row(it))
    }

    fn row(&self, index: usize) -> Json {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Json::within(&self.text, &self.text[start..self.ends[index]])
    }
}

impl FeedList {
    pub(super) fn new(delivered: Digests) -> Self {
        Self { current: delivered.clone(), delivered, text: String::new(), ends: Vec::new() }
    }

    /// Makes large buffers so large that glibc maps them separately. If they grew on its heap, the
    /// process would keep their memory for as long as the feed runs. Pages that are reserved and
    /// never written cost nothing.
    fn keep_buffers_off_the_heap(&mut self) {
        const LARGE: usize = 1 << 20;
        const NEVER_ON_THE_HEAP: usize = 33 << 20;
        if cfg!(target_env = "gnu")
            && self.text.len() > LARGE
            && self.text.capacity() < NEVER_ON_THE_HEAP
        {
            self.text.reserve(NEVER_ON_THE_HEAP);
            self.ends.reserve(NEVER_ON_THE_HEAP / size_of::<usize>());
        }
    }

    fn status(&self, key: &[u8], digest: RowDigest) -> RowStatus {
        match self.current.get(key) {
            None => RowStatus::New,
            Some(known) if *known == digest => RowStatus::Same,
            Some(_) => RowStatus::Different,
        }
    }

    /// Returns the new digests, and the changes since the last batch.
    pub(super) fn finish(self, list: TrackedList) -> Result<(Digests, ListChanges), Error> {
        let Self { delivered, current, text, ends } = self;
        let (mut changed, mut removals) = (0, Vec::new());
        for (key, digest) in current.changes_since(&delivered) {
            match digest {
                Some(_) => changed += 1,
                None => removals.push(RowId::from_bytes(key).to_string()),
            }
        }
        let mut upserts = Upserts { text: Arc::new(text), ends, superseded: HashSet::new() };
        // An update that took several attempts may have written a row twice, or restored its old
        // value. Keep the last copy, because the last read of an entire list is in the query's
        // order.
        if upserts.len() != changed {
            let mut seen = HashSet::new();
            for index in (0..upserts.len()).rev() {
                let row = upserts.row(index);
                let key = list.id_of(&row)?.to_bytes();
                if current.get(&key) != Some(&RowDigest::of(&row)) || !seen.insert(key) {
                    upserts.superseded.insert(index);
                }
            }
        }
        Ok((
            current,
            ListChanges { key: list.list.selection.key().into(), upserts, removals, list },
        ))
    }
}

impl Store for FeedStore {
    async fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        let after = after.map(RowId::to_bytes);
        Ok(self.0[list]
            .current
            .after(after.as_deref())
            .take(limit)
            .map(|(key, _)| RowId::from_bytes(key))
            .collect())
    }

    async fn compare(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> Result<Vec<RowStatus>, Error> {
        Ok(rows
            .iter()
            .map(|(id, row)| self.0[list].status(&id.to_bytes(), RowDigest::of(row)))
            .collect())
    }

    async fn put(&mut self, list: usize, rows: &[(RowId, Json)]) -> Result<Vec<RowStatus>, Error> {
        let list = &mut self.0[list];
        list.keep_buffers_off_the_heap();
        let put = |(id, row): &(RowId, Json)| {
            let (key, digest) = (id.to_bytes(), RowDigest::of(row));
            let status = list.status(&key, digest);
            if status != RowStatus::Same {
                list.current.insert(&key, digest);
            }
            if list.delivered.get(&key) != Some(&digest) {
                list.text.push_str(row.view().raw());
                list.ends.push(list.text.len());
            }
            status
        };
        Ok(rows.iter().map(put).collect())
    }

    async fn remove(&mut self, list: usize, ids: &[RowId]) -> Result<(), Error> {
        ids.iter().for_each(|id| self.0[list].current.remove(&id.to_bytes()));
        Ok(())
    }
}
