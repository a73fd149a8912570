//! A copy of a list that keeps only a digest of each row.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::client::replica::{RowStatus, SortedIds, Store};
use crate::feed::RowId;
use crate::{Error, Json};

/// Half of SHA-256. Anyone can write to a chain, so a shorter one could be made to collide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct RowDigest(#[serde(with = "hex")] [u8; 16]);

impl RowDigest {
    fn of(row: &Json) -> Self {
        let whole = Sha256::digest(row.view().text().as_bytes());
        Self(std::array::from_fn(|index| whole[index]))
    }
}

pub(super) type Digests = BTreeMap<RowId, RowDigest>;

/// The writes of one poll, over the digests of the last batch.
pub(super) struct Draft {
    stored: Arc<Digests>,
    /// `None` for a row that is removed. One that is as it was stored has no entry.
    written: BTreeMap<RowId, Option<RowDigest>>,
    /// The rows that were written, in the order in which they came.
    rows: Vec<(RowId, Json)>,
}

/// What a poll did to the rows.
pub(super) struct Delta {
    pub(super) upserts: Vec<(RowId, Json)>,
    pub(super) written: BTreeMap<RowId, Option<RowDigest>>,
}

impl Draft {
    pub(super) fn over(stored: Arc<Digests>) -> Self {
        Self { stored, written: BTreeMap::new(), rows: Vec::new() }
    }

    fn status(&self, id: &RowId, digest: RowDigest) -> RowStatus {
        match self.written.get(id).copied().unwrap_or_else(|| self.stored.get(id).copied()) {
            None => RowStatus::New,
            Some(known) if known == digest => RowStatus::Same,
            Some(_) => RowStatus::Different,
        }
    }

    fn write(&mut self, id: &RowId, digest: Option<RowDigest>) {
        match self.stored.get(id).copied() == digest {
            true => self.written.remove(id),
            false => self.written.insert(id.clone(), digest),
        };
    }

    pub(super) fn finish(self) -> Delta {
        let Self { written, mut rows, .. } = self;
        // Only a poll that met two chains writes a row twice, or removes one that it wrote.
        if rows.len() != written.values().flatten().count() {
            let mut left = written.clone();
            rows.retain(|(id, row)| {
                left.get(id) == Some(&Some(RowDigest::of(row))) && left.remove(id).is_some()
            });
        }
        Delta { upserts: rows, written }
    }
}

impl SortedIds for Draft {
    async fn ids(
        &mut self,
        _: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        let range = (after.map_or(Unbounded, Excluded), Unbounded);
        let kept = self
            .stored
            .range::<RowId, _>(range)
            .map(|(id, _)| id)
            .filter(|id| !self.written.contains_key(id));
        let written =
            self.written.range::<RowId, _>(range).filter_map(|(id, digest)| digest.map(|_| id));
        let mut ids: Vec<&RowId> = kept.take(limit).chain(written.take(limit)).collect();
        ids.sort();
        Ok(ids.into_iter().take(limit).cloned().collect())
    }
}

impl Store for Draft {
    async fn compare(&mut self, _: usize, rows: &[(RowId, Json)]) -> Result<Vec<RowStatus>, Error> {
        Ok(rows.iter().map(|(id, row)| self.status(id, RowDigest::of(row))).collect())
    }

    async fn put(&mut self, _: usize, rows: &[(RowId, Json)]) -> Result<Vec<RowStatus>, Error> {
        let put = |(id, row): &(RowId, Json)| {
            let digest = RowDigest::of(row);
            let status = self.status(id, digest);
            if status != RowStatus::Same {
                self.write(id, Some(digest));
                // A row shares the text of its whole reply, which a few must not keep alive.
                self.rows.push((id.clone(), row.view().into()));
            }
            status
        };
        Ok(rows.iter().map(put).collect())
    }

    async fn remove(&mut self, _: usize, ids: &[RowId]) -> Result<(), Error> {
        ids.iter().for_each(|id| self.write(id, None));
        Ok(())
    }
}
