use std::collections::{BTreeMap, BTreeSet};

use super::Page;
use crate::Json;
use crate::answer::{Part, data_object};
use crate::json::Merged;
use crate::query::alias;

/// Finished parts of an answer, by the keys of the document's root fields.
///
/// A strategy hands one over with each [`Step`](super::Step). A row in it must be complete, with
/// all its nested lists, and the rows of a list must come in their final order.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// Each with its index in the order in which the keys came.
    parts: BTreeMap<String, (usize, Part)>,
    pushes: usize,
    /// The roots that are known to have no more rows.
    ended: BTreeSet<String>,
}

impl Batch {
    /// A batch with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next rows of a root list.
    pub fn push_rows(&mut self, key: &str, rows: impl IntoIterator<Item = Json>) {
        self.push(key, Part::Rows(rows.into_iter().collect()));
    }

    /// Adds the whole value of a root field.
    pub fn push_value(&mut self, key: &str, value: Json) {
        self.push(key, Part::of(value));
    }

    /// Adds all of a later batch.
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

    /// Says that a root has no more rows, so that those of the next need not wait.
    pub(crate) fn end(&mut self, key: &str) {
        self.ended.insert(key.to_owned());
    }

    pub(crate) fn has_ended(&self, key: &str) -> bool {
        self.ended.contains(key)
    }

    /// The rows that it holds of a root list, or the one value of another root field.
    pub fn rows(&self, key: &str) -> &[Json] {
        self.parts.get(key).map_or(&[], |(_, part)| part.as_slice())
    }

    pub(crate) fn take(&mut self, key: &str) -> Option<Part> {
        self.parts.remove(key).map(|(_, part)| part)
    }

    /// The batch as a `data` object.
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

/// Everything in the page, as it stands.
impl From<&Page> for Batch {
    fn from(page: &Page) -> Self {
        let mut batch = Self::new();
        page.parts().for_each(|(key, part)| batch.push(key, part));
        batch
    }
}

/// Joins the pages of a simple strategy into its answer.
///
/// Objects merge by key, and lists by their rows' `id`, at every depth: a row that is new, or has
/// no `id`, goes at the end.
#[derive(Clone, Default)]
pub struct JoinedPages {
    roots: BTreeMap<String, Merged>,
}

impl JoinedPages {
    /// Starts with no pages.
    pub fn new() -> Self {
        Self::default()
    }

    /// Joins one more page.
    pub fn add(&mut self, page: &Page) {
        for (key, value) in page.iter() {
            match self.roots.get_mut(key) {
                Some(known) => known.merge(value.clone(), &alias::ID_KEYS),
                None => drop(self.roots.insert(key.to_owned(), value.clone().into())),
            }
        }
    }

    /// Takes all that was joined so far, to hand it over.
    pub fn take(&mut self) -> Batch {
        let mut batch = Batch::new();
        for (key, value) in std::mem::take(&mut self.roots) {
            batch.push_value(&key, value.into_json());
        }
        batch
    }

    /// Takes what was joined so far of one root field.
    pub(super) fn take_root(&mut self, key: &str) -> Option<Json> {
        self.roots.remove(key).map(Merged::into_json)
    }
}

impl std::fmt::Debug for JoinedPages {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("JoinedPages").field(&self.roots.keys()).finish()
    }
}
