use std::collections::{BTreeMap, BTreeSet};

use super::Page;
use crate::Json;
use crate::answer::{Part, data_object};
use crate::json::Merged;
use crate::query::alias;

/// Finished parts of a query's answer, stored under the response key (the alias, or else the name)
/// of each root field.
///
/// A strategy returns a batch with each [`Step`](super::Step). Every row in a batch must be
/// complete, including all its nested lists, and the rows of a list must be in their final order.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// Each part has an index that records the order in which its key was first pushed.
    parts: BTreeMap<String, (usize, Part)>,
    pushes: usize,
    /// The keys of the root fields that are known to have no more rows.
    ended: BTreeSet<String>,
}

impl Batch {
    /// Creates an empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends `rows` to the root list whose response key is `key`.
    pub fn push_rows(&mut self, key: &str, rows: impl IntoIterator<Item = Json>) {
        self.push(key, Part::Rows(rows.into_iter().collect()));
    }

    /// Adds the value of the root field whose response key is `key`.
    ///
    /// If both `value` and the value already stored under `key` are lists, the new rows are
    /// appended. Otherwise `value` replaces the stored value.
    pub fn push_value(&mut self, key: &str, value: Json) {
        self.push(key, Part::of(value));
    }

    /// Moves everything in `later` to the end of this batch.
    pub fn append(&mut self, mut later: Batch) {
        self.ended.append(&mut later.ended);
        let mut parts: Vec<_> = later.parts.into_iter().collect();
        parts.sort_by_key(|(_, (index, _))| *index);
        parts.into_iter().for_each(|(key, (_, part))| self.push(&key, part));
    }

    pub(crate) fn push(&mut self, key: &str, part: Part) {
        self.pushes += 1;
        match self.parts.get_mut(key) {
            Some((_, known)) => known.extend(part),
            None => drop(self.parts.insert(key.to_owned(), (self.pushes, part))),
        }
    }

    /// Marks a root field as having no more rows, so that the next root's rows need not wait.
    pub(crate) fn end(&mut self, key: &str) {
        self.ended.insert(key.to_owned());
    }

    pub(crate) fn has_ended(&self, key: &str) -> bool {
        self.ended.contains(key)
    }

    /// Returns the rows stored for the root list `key`.
    ///
    /// For a root field that is not a list, the slice holds the field's single value. If the batch
    /// has nothing under `key`, the slice is empty.
    pub fn rows(&self, key: &str) -> &[Json] {
        self.parts.get(key).map_or(&[], |(_, part)| part.as_slice())
    }

    pub(crate) fn take(&mut self, key: &str) -> Option<Part> {
        self.parts.remove(key).map(|(_, part)| part)
    }

    /// Returns the batch as the `data` object of a GraphQL reply.
    pub fn to_json(&self) -> Json {
        data_object(self.in_order())
    }

    fn in_order(&self) -> impl Iterator<Item = (&str, &Part)> {
        let mut parts: Vec<_> = self.parts.iter().collect();
        parts.sort_by_key(|(_, (index, _))| *index);
        parts.into_iter().map(|(key, (_, part))| (key.as_str(), part))
    }
}

impl PartialEq for Batch {
    fn eq(&self, other: &Self) -> bool {
        self.in_order().eq(other.in_order())
    }
}

/// Creates a batch with every root field of the page, unchanged.
impl From<&Page> for Batch {
    fn from(page: &Page) -> Self {
        let mut batch = Self::new();
        page.parts().for_each(|(key, part)| batch.push(key, part));
        batch
    }
}

/// Merges the pages that a simple strategy receives into one answer.
///
/// At every depth, objects are merged key by key, and the rows of lists are matched by `id`. A row
/// with a new `id`, or with no `id`, is appended to its list.
#[derive(Clone, Default)]
pub struct JoinedPages {
    roots: BTreeMap<String, Merged>,
}

impl JoinedPages {
    /// Creates an empty set of pages.
    pub fn new() -> Self {
        Self::default()
    }

    /// Merges `page` into the pages added so far.
    pub fn add(&mut self, page: &Page) {
        for (key, value) in page.iter() {
            match self.roots.get_mut(key) {
                Some(known) => known.merge(value.clone(), &alias::ID_KEYS),
                None => drop(self.roots.insert(key.to_owned(), value.clone().into())),
            }
        }
    }

    /// Removes and returns everything merged so far, as a batch for
    /// [`Step::with_rows`](super::Step::with_rows).
    pub fn take(&mut self) -> Batch {
        let mut batch = Batch::new();
        for (key, value) in std::mem::take(&mut self.roots) {
            batch.push_value(&key, value.into_json());
        }
        batch
    }

    /// Removes and returns the merged value of one root field.
    pub(super) fn take_root(&mut self, key: &str) -> Option<Json> {
        self.roots.remove(key).map(Merged::into_json)
    }
}

impl std::fmt::Debug for JoinedPages {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("JoinedPages").field(&self.roots.keys()).finish()
    }
}
