use std::collections::BTreeMap;

use super::Page;
use crate::Json;
use crate::json::{Merged, write_list, write_object};

/// Finished parts of an answer, by the keys of the document's root fields.
///
/// A strategy hands one over with each [`Step`](super::Step). A row in it must be complete, with
/// all its nested lists, and the rows of a list must come in their final order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Batch {
    parts: Vec<(String, Part)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Part {
    Rows(Vec<Json>),
    Value(Json),
}

impl Part {
    /// A list's rows, or the one value of any other field.
    pub(crate) fn as_slice(&self) -> &[Json] {
        match self {
            Self::Rows(rows) => rows,
            Self::Value(value) => std::slice::from_ref(value),
        }
    }

    fn of(value: Json) -> Self {
        if value.view().is_list() {
            Self::Rows(value.items().collect())
        } else {
            Self::Value(value)
        }
    }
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
    pub fn append(&mut self, later: Batch) {
        later.parts.into_iter().for_each(|(key, part)| self.push(&key, part));
    }

    pub(crate) fn push(&mut self, key: &str, part: Part) {
        match (self.parts.iter_mut().find(|(known, _)| known == key), part) {
            (Some((_, Part::Rows(known))), Part::Rows(rows)) => known.extend(rows),
            (Some((_, known)), part) => *known = part,
            (None, part) => self.parts.push((key.to_owned(), part)),
        }
    }

    /// The rows that it holds of a root list, or the one value of another root field.
    pub fn rows(&self, key: &str) -> &[Json] {
        self.parts.iter().find(|(known, _)| known == key).map_or(&[], |(_, part)| part.as_slice())
    }

    pub(crate) fn take(&mut self, key: &str) -> Option<Part> {
        let at = self.parts.iter().position(|(known, _)| known == key)?;
        Some(self.parts.remove(at).1)
    }

    /// The batch as a `data` object.
    pub fn to_json(&self) -> Json {
        let mut text = String::new();
        let parts = self.parts.iter().map(|(key, part)| (key.as_str(), part));
        let parts = parts.filter(|(key, _)| subgrounds_schema::syntax::is_name(key));
        write_object(&mut text, parts, |out, part| match part {
            Part::Rows(rows) => write_list(out, rows, |out, row| out.push_str(row.view().raw())),
            Part::Value(value) => out.push_str(value.view().raw()),
        });
        Json::from_valid(text)
    }
}

/// Everything in the page, as it stands.
impl From<&Page> for Batch {
    fn from(page: &Page) -> Self {
        Self { parts: page.parts().map(|(key, part)| (key.to_owned(), part)).collect() }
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
    /// No pages yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Joins one more page.
    pub fn add(&mut self, page: &Page) {
        for (key, value) in page.iter() {
            match self.roots.get_mut(key) {
                Some(known) => known.merge(value.clone()),
                None => drop(self.roots.insert(key.to_owned(), value.clone().into())),
            }
        }
    }

    /// Takes all that was joined so far, to hand it over.
    pub fn take(&mut self) -> Batch {
        let roots = std::mem::take(&mut self.roots).into_iter();
        Batch { parts: roots.map(|(key, value)| (key, Part::of(value.into_json()))).collect() }
    }
}

impl std::fmt::Debug for JoinedPages {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("JoinedPages").field(&self.roots.keys()).finish()
    }
}
