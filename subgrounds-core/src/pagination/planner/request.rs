//! Gathers the pages of many lists into one request.

use std::collections::HashSet;
use std::sync::Arc;

use crate::pagination::adaptive_limits::RequestSize;
use crate::pagination::list::DEFAULT_FIRST;
use crate::pagination::{Limits, Page};
use crate::query::alias;
use crate::query::{Document, Selection};
use crate::{Error, Json};

/// A quarter of the largest request that the gateway accepts. A filter can hold thousands of ids,
/// and each page of the list repeats it.
pub(super) const MAX_BYTES: usize = 500_000;

/// Many ranges are nearly empty, so a request may hold this many ranges for each allowed page.
const FIELDS_PER_PAGE: u32 = 3;

/// Identifies the request that a reply belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RequestId(pub(super) u64);

/// The root field that looks up, by id, the entity that a nested list belongs to.
pub(super) type ParentField = Arc<Selection>;

/// Where in the reply a list will be.
#[derive(Debug)]
pub(super) struct ReplySlot {
    root: String,
    inside: Option<String>,
}

pub(super) struct RequestBuilder {
    pub(super) id: RequestId,
    pub(super) limits: Limits,
    max_fields: usize,
    fields: Vec<Selection>,
    keys: HashSet<String>,
    /// The parent that the last field looks up. Further pages of its lists go into that field.
    last_parent: Option<ParentField>,
    lists: u32,
    bytes: usize,
    /// The rows that the request is expected to return, and how much of its capacity they use.
    rows: u64,
    load: u64,
    is_full: bool,
}

impl RequestBuilder {
    pub(super) fn new(id: RequestId, limits: Limits, max_fields: u32) -> Self {
        let (fields, keys, last_parent, lists, bytes, rows, load, is_full) = Default::default();
        let max_fields = max_fields as usize;
        Self {
            id,
            limits,
            max_fields,
            fields,
            keys,
            last_parent,
            lists,
            bytes,
            rows,
            load,
            is_full,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    pub(super) fn is_full(&self) -> bool {
        self.is_full
    }

    pub(super) fn rows(&self) -> u64 {
        self.rows
    }

    /// Returns how many pages of lists the request holds.
    pub(super) fn lists(&self) -> u32 {
        self.lists
    }

    /// Returns the load at which the request is full.
    fn capacity(&self) -> u64 {
        u64::from(self.limits.first()) * u64::from(self.limits.pages())
    }

    /// Whether another root field fits. The first page of a root field does not count against the
    /// page limit, so a query of several short lists takes one request.
    pub(super) fn has_room_for_root(&self) -> bool {
        self.fields.len() < self.max_fields && self.bytes < MAX_BYTES
    }

    /// Reserves room for `rows` rows, or marks the request as full and returns false. An empty
    /// request always has room.
    pub(super) fn reserve(&mut self, rows: u64, load: u64) -> bool {
        let fits = self.has_room_for_root()
            && self.lists < self.limits.pages() * FIELDS_PER_PAGE
            && (self.load + load) * 10 <= self.capacity() * 11;
        self.is_full |= !fits && !self.is_empty();
        if !self.is_full {
            (self.rows, self.load) = (self.rows + rows, self.load + load);
        }
        !self.is_full
    }

    /// Counts the rows that a root field's first page may return, without using capacity.
    pub(super) fn expect(&mut self, rows: u64) {
        self.rows += rows;
    }

    pub(super) fn add_as_written(&mut self, field: Selection) {
        self.bytes += format!("{field:#}").len();
        self.keys.insert(field.key().to_owned());
        self.fields.push(field);
        self.last_parent = None;
    }

    /// A root list's first page keeps the user's key, so a simple request looks like the user's
    /// query.
    pub(super) fn add_list(&mut self, list: Selection, parent: Option<&ParentField>) -> ReplySlot {
        self.lists += 1;
        let alias = alias::hidden(self.lists);
        let Some(parent) = parent else {
            let list = if self.keys.contains(list.key()) { list.with_alias(alias) } else { list };
            let slot = ReplySlot { root: list.key().to_owned(), inside: None };
            self.add_as_written(list);
            return slot;
        };
        if !self.last_parent.as_ref().is_some_and(|last| Arc::ptr_eq(last, parent)) {
            self.add_as_written(parent.with_alias(&alias));
            self.last_parent = Some(parent.clone());
        }
        let (list, mut root) = (list.with_alias(&alias), String::new());
        self.bytes += format!("{list:#}").len();
        if let Some(field) = self.fields.last_mut() {
            *field = field.with_selections(field.selections().iter().cloned().chain([list]));
            field.key().clone_into(&mut root);
        }
        ReplySlot { root, inside: Some(alias) }
    }

    pub(super) fn finish(self) -> (Vec<Selection>, RequestSize) {
        let pages = self.load.div_ceil(self.limits.first().into()).min(self.limits.pages().into());
        let size = RequestSize {
            first: largest_first(&self.fields).min(self.limits.first()),
            pages: (pages as u32)
                .max(self.lists.div_ceil(FIELDS_PER_PAGE).min(self.limits.pages())),
            fields: self.fields.len().min(self.max_fields) as u32,
        };
        (self.fields, size)
    }
}

impl RequestSize {
    /// Measures a request that any strategy made within `limits`.
    pub(crate) fn of(request: &Document, limits: Limits) -> Self {
        let fields = request.query().selections();
        let pages = u32::try_from(fields.len()).unwrap_or(u32::MAX).min(limits.pages());
        Self { first: largest_first(fields).min(limits.first()), pages, fields: 1 }
    }
}

/// Returns the size of the largest page in these fields, or 0 if they contain no list.
fn largest_first(fields: &[Selection]) -> u32 {
    let all = fields.iter().flat_map(Selection::iter);
    let lists = all.filter(|it| it.fmeta().type_ref.is_list() && !it.selections().is_empty());
    let first = |list: &Selection| {
        let given = list.argument("first").and_then(|it| u32::try_from(it.as_i64()?).ok());
        given.unwrap_or(DEFAULT_FIRST as u32)
    };
    lists.map(first).max().unwrap_or(0)
}

impl ReplySlot {
    pub(super) fn rows(&self, page: &Page) -> Result<Vec<Json>, Error> {
        let Some(key) = &self.inside else { return Ok(page.rows(&self.root)?.to_vec()) };
        let list = page.value(&self.root)?.get(key).filter(|list| list.view().is_list());
        list.map(|list| list.items().collect()).ok_or_else(|| {
            Error::pagination("the entity that a nested list belongs to vanished between two pages")
                .with_advice("The data changed during the read; read again")
                .with_permanence(false)
        })
    }
}

/// Returns the error for a reply that contradicts its request.
pub(super) fn pages_do_not_fit(list: &Selection, ignored: &str) -> Error {
    let key = list.key();
    Error::pagination(format!(
        "the pages of `{key}` do not fit together: the server ignored {ignored}"
    ))
    .with_advice("Check that the URL is a graph-node's, with no cache in front of it")
}
