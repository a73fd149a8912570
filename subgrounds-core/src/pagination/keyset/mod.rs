//! The default strategy.
//!
//! `plan` finds the lists that need paging. A `walk` reads one of them for one parent, `by_key`
//! along the filters of a `cursor` and `placing` what comes back, or else `by_offset`. Its rows are
//! `pending` until their own lists are whole. Every walk under way adds its pages to one `request`.

mod by_key;
mod by_offset;
mod cursor;
mod pending;
mod placing;
mod plan;
mod request;
mod walk;

use std::fmt;
use std::sync::Arc;

use subgrounds_schema::Schema;

pub(crate) use cursor::Cursor;
use pending::Pending;
use plan::{Planner, Shape};
use request::Request;
use walk::Walk;

use super::list::{List, Place};
use super::{Batch, Limits, Page, PaginationStrategy, Step};
use crate::Error;
use crate::query::{Document, InputValue, Selection};

/// The default strategy: a cursor on (sort key, id), with a phase for null keys.
///
/// Parents come a page at a time. Only the nested lists that came back full are continued, many
/// in one request under aliases. It pages every list that the server's filters and `skip` allow.
pub struct KeysetStrategy {
    document: Document,
    limits: Limits,
    roots: Vec<Root>,
}

/// A stretch of a root list: with it, a fresh strategy reads *the rest of a document*.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub(crate) after: Cursor,
    /// The last key to read.
    pub(crate) until: Option<InputValue>,
    pub(crate) skip: u64,
    pub(crate) first: u64,
}

impl Window {
    pub(crate) fn whole(list: &List) -> Self {
        Self { after: Cursor::Start, until: None, skip: list.skip, first: list.first }
    }
}

struct Root {
    field: Selection,
    state: RootState,
}

enum RootState {
    Paged(Box<Walk>),
    /// One request reads the field itself, though lists inside it may need more.
    Unread(Selection, Shape),
    Read(Pending),
    Done,
}

impl KeysetStrategy {
    /// Reads these roots of a resolved document, each whole or through a window.
    pub(crate) fn over<'a>(
        schema: &Schema,
        document: &Document,
        roots: impl IntoIterator<Item = (&'a Selection, Option<Window>)>,
        limits: Limits,
    ) -> Result<Self, Error> {
        let planner = Planner { schema, limits };
        let root = |(field, window): (&Selection, Option<Window>)| {
            let list = List::of(schema, field, Place::Root);
            let state = match list.filter(|list| window.is_some() || !list.fits(limits)) {
                Some(list) => {
                    let window = window.unwrap_or_else(|| Window::whole(&list));
                    RootState::Paged(Box::new(Walk::root(Arc::new(planner.list(list)?), window)))
                }
                None => {
                    let (sent, shape) = planner.field(field)?;
                    RootState::Unread(sent, shape)
                }
            };
            Ok(Root { field: field.clone(), state })
        };
        let roots = roots.into_iter().map(root).collect::<Result<_, Error>>()?;
        Ok(Self { document: document.clone(), limits, roots })
    }

    /// One strategy for each root, each going on from where this one is.
    pub(crate) fn into_roots(self) -> impl Iterator<Item = Self> {
        let Self { document, limits, roots } = self;
        roots.into_iter().map(move |root| Self {
            document: document.clone(),
            limits,
            roots: vec![root],
        })
    }

    pub(crate) fn limits(&self) -> Limits {
        self.limits
    }

    pub(crate) fn is_done(&self) -> bool {
        self.roots.iter().all(|root| matches!(root.state, RootState::Done))
    }

    /// The next request. A strategy that is not done always has one, or an error.
    pub(crate) fn request(&mut self) -> Result<Document, Error> {
        let mut request = Request::new(self.limits);
        for root in &mut self.roots {
            request.begin_root(&root.field);
            match &mut root.state {
                RootState::Paged(walk) => walk.ask(&mut request)?,
                RootState::Unread(field, _) => request.add_as_written(field.clone()),
                RootState::Read(pending) => pending.ask(&mut request)?,
                RootState::Done => {}
            }
        }
        Ok(self.document.with_only(request.into_fields()))
    }

    /// Takes the reply to the last request, and gives what is now finished.
    pub(crate) fn absorb(&mut self, page: &Page) -> Result<Batch, Error> {
        let mut finished = Batch::new();
        for Root { field, state } in &mut self.roots {
            match state {
                RootState::Paged(walk) => walk.absorb(page, self.limits)?,
                RootState::Unread(_, shape) => {
                    let value = page.value(field.key())?.clone();
                    *state = RootState::Read(Pending::new(value, shape, self.limits)?);
                }
                RootState::Read(pending) => pending.absorb(page, self.limits)?,
                RootState::Done => {}
            }
            *state = match std::mem::replace(state, RootState::Done) {
                RootState::Paged(mut walk) => {
                    finished.push_rows(field.key(), walk.take_whole_rows());
                    if walk.is_whole() { RootState::Done } else { RootState::Paged(walk) }
                }
                RootState::Read(pending) if pending.is_whole() => {
                    finished.push_value(field.key(), pending.into_json());
                    RootState::Done
                }
                waiting => waiting,
            };
        }
        Ok(finished)
    }
}

impl PaginationStrategy for KeysetStrategy {
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error> {
        let document = document.resolve(schema)?;
        let roots = document.query().selections().iter().map(|root| (root, None));
        Self::over(schema, &document, roots, limits).map(Some)
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        let finished = page.map(|page| self.absorb(page)).transpose()?.unwrap_or_default();
        let step = if self.is_done() { Step::stop() } else { Step::request(self.request()?) };
        Ok(step.with_rows(finished))
    }
}

impl fmt::Debug for KeysetStrategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut state = f.debug_struct("KeysetStrategy");
        for root in &self.roots {
            if let RootState::Paged(walk) = &root.state {
                state.field(root.field.key(), walk);
            }
        }
        state.field("limits", &self.limits).finish()
    }
}
