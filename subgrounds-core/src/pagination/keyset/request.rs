//! Gathers the pages of many walks into one request.

use crate::json::HELPER_PREFIX;
use crate::pagination::list::List;
use crate::pagination::{Limits, Page};
use crate::query::{Argument, InputValue, Selection};
use crate::{Error, Json};

/// A quarter of what the gateway takes. A filter can hold thousands of ids, and each page of the
/// list repeats it.
const MAX_BYTES: usize = 500_000;

/// Few nested lists fill the pages asked of them, so a request may hold more of those.
const NESTED_ALLOWANCE: u32 = 3;

pub(super) struct Request {
    pub(super) limits: Limits,
    fields: Vec<Selection>,
    /// The current root's `block` and `subgraphError`, which its continuations must share.
    context: Vec<Argument>,
    /// Whether the current root has yet to ask for anything.
    is_root_new: bool,
    pages: u32,
    bytes: usize,
}

/// The entity whose nested list a walk reads.
#[derive(Clone)]
pub(super) struct Parent {
    pub(super) root: Selection,
    pub(super) id: InputValue,
}

/// Where in the reply a page will be.
pub(super) struct Slot {
    root: String,
    inside: Option<String>,
}

impl Request {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            fields: Vec::new(),
            context: Vec::new(),
            is_root_new: true,
            pages: 0,
            bytes: 0,
        }
    }

    pub(super) fn begin_root(&mut self, root: &Selection) {
        let is_shared = |it: &&Argument| matches!(it.name(), "block" | "subgraphError");
        self.context = root.arguments().iter().filter(is_shared).cloned().collect();
        self.is_root_new = true;
    }

    /// Whether another page fits. Every root gets one, so that each makes progress.
    pub(super) fn has_room(&self) -> bool {
        let most = match self.limits.pages() {
            1 => 1,
            pages => pages * NESTED_ALLOWANCE,
        };
        self.is_root_new || (self.pages < most && self.bytes < MAX_BYTES)
    }

    pub(super) fn add_as_written(&mut self, field: Selection) {
        self.fields.push(field);
    }

    pub(super) fn add_page(
        &mut self,
        list: &Selection,
        first: u64,
        skip: u64,
        parent: Option<&Parent>,
    ) -> Slot {
        let page = List::page(list, first, skip);
        self.pages += 1;
        self.bytes += format!("{page:#}").len();
        self.is_root_new = false;
        let inside = parent.map(|_| page.key().to_owned());
        let field = match parent {
            Some(Parent { root, id }) => {
                let arguments =
                    [Argument::new("id", id.clone())].into_iter().chain(self.context.clone());
                root.with_arguments(arguments).with_selections([page])
            }
            None => page,
        };
        // A root list's first page keeps the user's key, so a simple request reads as written.
        let is_taken = parent.is_some() || self.fields.iter().any(|it| it.key() == field.key());
        let alias = format!("{HELPER_PREFIX}{}", self.fields.len());
        let field = if is_taken { field.with_alias(alias) } else { field };
        let slot = Slot { root: field.key().to_owned(), inside };
        self.fields.push(field);
        slot
    }

    pub(super) fn into_fields(self) -> Vec<Selection> {
        self.fields
    }
}

impl Slot {
    pub(super) fn rows(&self, page: &Page) -> Result<Vec<Json>, Error> {
        let Some(key) = &self.inside else { return Ok(page.rows(&self.root)?.to_vec()) };
        let list = page.value(&self.root)?.get(key).filter(|list| list.view().is_list());
        list.map(|list| list.items().collect()).ok_or_else(|| {
            Error::pagination(format!(
                "the entity that `{key}` belongs to vanished between two pages"
            ))
            .with_advice("Leave the read pinned to one block")
        })
    }
}
