//! Space for the rows of one query, until they are all at one block and in order.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use super::state::{MirrorState, MirrorStore};
use crate::client::replica::{RowStatus, SortedIds, Store};
use crate::feed::{Reference, RowId};
use crate::{Error, Json};

/// Numbered tables of text, each sorted by the bytes of its keys.
pub trait Scratch: Send {
    /// The text under a key.
    fn get(&mut self, table: usize, key: &[u8]) -> Result<Option<String>, Error>;

    /// Sets the text under a key, or with `None` drops it.
    fn set(&mut self, table: usize, key: &[u8], text: Option<&str>) -> Result<(), Error>;

    /// The first `limit` entries that follow a key, in one direction or the other.
    fn scan(
        &mut self,
        table: usize,
        after: Option<&[u8]>,
        descending: bool,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, String)>, Error>;
}

#[derive(Debug, Default)]
pub(crate) struct InMemory(BTreeMap<usize, BTreeMap<Vec<u8>, String>>);

impl Scratch for InMemory {
    fn get(&mut self, table: usize, key: &[u8]) -> Result<Option<String>, Error> {
        Ok(self.0.entry(table).or_default().get(key).cloned())
    }

    fn set(&mut self, table: usize, key: &[u8], text: Option<&str>) -> Result<(), Error> {
        let table = self.0.entry(table).or_default();
        match text {
            Some(text) => table.insert(key.to_owned(), text.to_owned()),
            None => table.remove(key),
        };
        Ok(())
    }

    fn scan(
        &mut self,
        table: usize,
        after: Option<&[u8]>,
        descending: bool,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, String)>, Error> {
        let (table, after) = (self.0.entry(table).or_default(), after.map_or(Unbounded, Excluded));
        let copy = |(key, text): (&Vec<u8>, &String)| (key.clone(), text.clone());
        Ok(match descending {
            true => {
                table.range::<[u8], _>((Unbounded, after)).rev().take(limit).map(copy).collect()
            }
            false => table.range::<[u8], _>((after, Unbounded)).take(limit).map(copy).collect(),
        })
    }
}

/// Each list's rows by id, in the table of its place.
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

impl<S: Scratch> SortedIds for ScratchStore<S> {
    async fn ids(
        &mut self,
        list: usize,
        after: Option<&RowId>,
        limit: usize,
    ) -> Result<Vec<RowId>, Error> {
        let entries = self.0.scan(list, after.map(RowId::to_bytes).as_deref(), false, limit)?;
        Ok(entries.iter().map(|(key, _)| RowId::from_bytes(key)).collect())
    }
}

impl<S: Scratch> Store for ScratchStore<S> {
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
}

/// A query's lists have no references between them, so none is ever asked about.
impl<S: Scratch> MirrorStore for ScratchStore<S> {
    async fn append(
        &mut self,
        list: usize,
        rows: &[(RowId, Json)],
        _: &MirrorState,
    ) -> Result<(), Error> {
        self.write(list, rows)
    }

    async fn has_nulls(&mut self, _: &Reference) -> Result<bool, Error> {
        Ok(false)
    }

    async fn with_stale(&mut self, _: &Reference) -> Result<Vec<RowId>, Error> {
        Ok(Vec::new())
    }
}
