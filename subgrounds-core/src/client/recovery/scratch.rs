//! Temporary storage for the rows of one query, until they are all at one block and sorted.

use std::collections::BTreeMap;

use crate::packed_map::PackedMap;
use crate::replication::{LoadedRows, ReplicaState, RowId, RowStatus, Store};
use crate::{Error, Json};

/// A set of numbered key-value tables. The values are text, and each table is sorted by the bytes
/// of its keys.
pub trait Scratch: Send {
    /// Returns the text stored under a key.
    fn get(&mut self, table: usize, key: &[u8]) -> Result<Option<String>, Error>;

    /// Stores the text under a key, or removes the key if `text` is `None`.
    fn set(&mut self, table: usize, key: &[u8], text: Option<&str>) -> Result<(), Error>;

    /// Returns the first `limit` entries that follow the key `after`, in ascending or descending
    /// order.
    fn scan(
        &mut self,
        table: usize,
        after: Option<&[u8]>,
        descending: bool,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, String)>, Error>;
}

#[derive(Debug, Default)]
pub(crate) struct InMemory(BTreeMap<usize, PackedMap<String>>);

impl Scratch for InMemory {
    fn get(&mut self, table: usize, key: &[u8]) -> Result<Option<String>, Error> {
        Ok(self.0.entry(table).or_default().get(key).cloned())
    }

    fn set(&mut self, table: usize, key: &[u8], text: Option<&str>) -> Result<(), Error> {
        let table = self.0.entry(table).or_default();
        match text {
            Some(text) => table.insert(key, text.to_owned()),
            None => table.remove(key),
        }
        Ok(())
    }

    fn scan(
        &mut self,
        table: usize,
        after: Option<&[u8]>,
        descending: bool,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, String)>, Error> {
        let table = self.0.entry(table).or_default();
        let copy = |(key, text): (&[u8], &String)| (key.to_vec(), text.clone());
        Ok(match descending {
            true => table.before(after).take(limit).map(copy).collect(),
            false => table.after(after).take(limit).map(copy).collect(),
        })
    }
}

/// A `Store` that keeps the rows of list `n` in scratch table `n`, keyed by id.
pub(super) struct ScratchStore<S>(pub(super) S);

impl<S: Scratch> ScratchStore<S> {
    fn status(&mut self, list: usize, id: &RowId, row: &Json) -> Result<RowStatus, Error> {
        Ok(match self.0.get(list, &id.to_bytes())? {
            None => RowStatus::New,
            Some(text) if text == row.view().raw() => RowStatus::Same,
            Some(_) => RowStatus::Different,
        })
    }

    fn write(&mut self, list: usize, rows: &[(RowId, Json)]) -> Result<(), Error> {
        rows.iter()
            .try_for_each(|(id, row)| self.0.set(list, &id.to_bytes(), Some(row.view().raw())))
    }
}

impl<S: Scratch> Store for ScratchStore<S> {
    async fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        let entries = self.0.scan(list, after.map(RowId::to_bytes).as_deref(), false, limit)?;
        Ok(entries.iter().map(|(key, _)| RowId::from_bytes(key)).collect())
    }

    async fn compare(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
    ) -> Result<Vec<RowStatus>, Error> {
        rows.iter().map(|(id, row)| self.status(list, id, row)).collect()
    }

    async fn put(&mut self, list: usize, rows: &[(RowId, Json)]) -> Result<Vec<RowStatus>, Error> {
        let statuses = self.compare(list, rows).await?;
        self.write(list, rows).map(|()| statuses)
    }

    async fn remove(&mut self, list: usize, ids: &[RowId]) -> Result<(), Error> {
        ids.iter().try_for_each(|id| self.0.set(list, &id.to_bytes(), None))
    }

    async fn append(
        &mut self,
        list: usize,
        rows: LoadedRows<'_>,
        _: &ReplicaState,
    ) -> Result<(), Error> {
        let rows = &rows.with_ids()?;
        self.write(list, rows)
    }
}
