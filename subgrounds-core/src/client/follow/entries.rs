//! A feed's state as key-value entries, so that saving it writes only what a batch has changed.
//!
//! The keys and values are a stored format, which `docs/internals/formats.md` describes.

use serde::{Deserialize, Serialize};

use super::feed_store::{Digests, RowDigest};
use super::state::{ChangesState, FORMAT, StoredState};
use crate::Error;
use crate::replication::{ListState, RowId};

const HEADER: &str = "header";
const ROW: &str = "row";
const REWRITTEN: &str = "rewritten";
const REMOVED: &str = "removed";

/// The state without its rows and dirty rows. `entries` counts each list's rows, rewritten rows and
/// removed rows.
#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    state: StoredState,
    entries: Vec<[usize; 3]>,
}

fn key(kind: &str, list: usize, id: &RowId) -> String {
    format!("{kind}:{list}:{}", serde_json::json!(id))
}

fn entry_counts(state: &StoredState) -> Vec<[usize; 3]> {
    let lists = state.digests().zip(&state.position.lists);
    lists.map(|(rows, list)| [rows.len(), list.rewritten.len(), list.removed.len()]).collect()
}

impl ChangesState {
    /// Returns the writes that update a key-value table from the `saved` state to this state.
    ///
    /// Use this to save the state of a long list after each batch: the number of entries is
    /// proportional to the number of rows that changed, not to the length of the list. Each entry
    /// is a key and its new value, or a key and `None` if you should delete the key. If `saved` is
    /// `None`, every entry of this state is returned.
    ///
    /// Write the entries in the same transaction as the batch, and read them back with
    /// [`from_entries`](Self::from_entries).
    ///
    /// ```
    /// # use doc_setup::*; run(async |Example { client, subgraph, .. }| {
    /// use std::collections::BTreeMap;
    /// use subgrounds::ChangesState;
    ///
    /// let mut table = BTreeMap::<String, String>::new(); // stands for a table of your database
    /// let query = dex::swaps().select_paths(Swap::amount_usd());
    /// let (mut changes, mut saved) = (client.changes(&query).every(Duration::from_millis(10)), None);
    /// for _ in 0..2 {
    ///     let batch = changes.try_next().await?;
    ///     let state = changes.state();
    ///     for (key, value) in state.entries_since(saved.as_ref()) {
    ///         match value {
    ///             Some(value) => table.insert(key, value),
    ///             None => table.remove(&key),
    ///         };
    ///     }
    ///     saved = Some(state);
    /// #   subgraph.advance(1);
    /// }
    /// assert_eq!(ChangesState::from_entries(table)?, saved);
    /// # Ok(()) });
    /// ```
    pub fn entries_since(&self, saved: Option<&Self>) -> Vec<(String, Option<String>)> {
        let (no_rows, no_list) = (Digests::default(), ListState::default());
        let [old, new] = [saved, Some(self)].map(|state| {
            let lists = state.into_iter().flat_map(|it| it.0.digests().zip(&it.0.position.lists));
            lists.collect::<Vec<_>>()
        });
        let mut entries = Vec::new();
        for index in 0..old.len().max(new.len()) {
            let [(old_rows, old), (new_rows, new)] =
                [&old, &new].map(|it| it.get(index).copied().unwrap_or((&no_rows, &no_list)));
            for (id, digest) in new_rows.changes_since(old_rows) {
                entries.push((
                    key(ROW, index, &RowId::from_bytes(id)),
                    digest.map(|it| hex::encode(it.0)),
                ));
            }
            for (kind, old, new) in
                [(REWRITTEN, &old.rewritten, &new.rewritten), (REMOVED, &old.removed, &new.removed)]
            {
                let changed = new.symmetric_difference(old);
                entries.extend(
                    changed.map(|id| (key(kind, index, id), new.contains(id).then(String::new))),
                );
            }
        }
        entries.push((HEADER.to_owned(), Some(self.header())));
        entries
    }

    fn header(&self) -> String {
        let mut state = self.0.clone();
        state.digests_mut().for_each(|it| *it = Digests::default());
        state
            .position
            .lists
            .iter_mut()
            .for_each(|it| (it.rewritten, it.removed) = Default::default());
        let header = Header { version: FORMAT.version, state, entries: entry_counts(&self.0) };
        serde_json::to_string(&header).unwrap_or_default()
    }

    /// Rebuilds a state from a table that was written with [`entries_since`](Self::entries_since).
    /// See that method for an example.
    ///
    /// Pass all of the table's keys and values, in any order. Returns `None` if the table is empty.
    ///
    /// # Errors
    ///
    /// Fails with `Checkpoint` if an entry is damaged or missing, or was written in a newer format.
    pub fn from_entries<K: AsRef<str>, V: AsRef<str>>(
        entries: impl IntoIterator<Item = (K, V)>,
    ) -> Result<Option<Self>, Error> {
        let mut table = EntryTable::default();
        entries.into_iter().for_each(|(key, value)| table.add(key.as_ref(), value.as_ref()));
        table.finish()
    }
}

#[derive(Default)]
struct EntryTable {
    header: Option<String>,
    lists: std::collections::BTreeMap<usize, (Digests, ListState)>,
    /// The first unreadable entry. It is reported only after the header is parsed, since the real
    /// cause may be a newer format.
    bad_key: Option<String>,
}

impl EntryTable {
    fn add(&mut self, key: &str, value: &str) {
        if key == HEADER {
            self.header = Some(value.to_owned());
        } else if self.add_to_list(key, value).is_none() {
            self.bad_key.get_or_insert_with(|| key.to_owned());
        }
    }

    fn add_to_list(&mut self, key: &str, value: &str) -> Option<()> {
        let (kind, rest) = key.split_once(':')?;
        let (index, id) = rest.split_once(':')?;
        let id: RowId = serde_json::from_str(id).ok()?;
        let (rows, list) = self.lists.entry(index.parse().ok()?).or_default();
        match kind {
            ROW => rows.insert(&id.to_bytes(), RowDigest(hex::FromHex::from_hex(value).ok()?)),
            REWRITTEN => _ = list.rewritten.insert(id),
            REMOVED => _ = list.removed.insert(id),
            _ => return None,
        }
        Some(())
    }

    fn finish(mut self) -> Result<Option<ChangesState>, Error> {
        let Some(header) = self.header else {
            let is_empty = self.lists.is_empty() && self.bad_key.is_none();
            return if is_empty {
                Ok(None)
            } else {
                Err(FORMAT.damaged("it has no `header` entry"))
            };
        };
        let Header { mut state, entries, .. } = FORMAT.parse(&header)?;
        if let Some(key) = self.bad_key {
            return Err(FORMAT.damaged(format_args!("the entry `{key}` cannot be read")));
        }
        let mut lists = std::mem::take(&mut state.position.lists);
        for (index, (digests, list)) in state.digests_mut().zip(&mut lists).enumerate() {
            let (rows, dirty) = self.lists.remove(&index).unwrap_or_default();
            (*digests, list.rewritten, list.removed) = (rows, dirty.rewritten, dirty.removed);
        }
        state.position.lists = lists;
        if !self.lists.is_empty() || entry_counts(&state) != entries {
            return Err(
                FORMAT.damaged("some of its entries are missing, or are left from another state")
            );
        }
        ChangesState::checked(state).map(Some)
    }
}
