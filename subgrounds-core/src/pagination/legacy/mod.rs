//! The strategies of Python Subgrounds: one document with variables for every list, which each
//! step fills in.

mod cursor;
mod preprocess;

use std::fmt;

use subgrounds_schema::Schema;

use cursor::{Cursor, Depth};
pub use preprocess::{PaginationNode, generate_pagination_nodes, normalize, prune_doc};

use super::{JoinedPages, Limits, Page, PaginationStrategy, Step};
use crate::Error;
use crate::query::{Document, Variables};

/// Reads one parent at a time, and pages each list inside it.
///
/// It takes a request for every parent and inner list. It continues a list at its last sort key,
/// skipping the rows that it has with that key. Where that cannot be exact (null keys, child
/// keys, a run of ties longer than the cap on `skip`), it fails and points to
/// [`KeysetStrategy`](super::KeysetStrategy).
#[derive(Debug)]
pub struct LegacyStrategy(VariableWalk);

/// Pages the top-level lists only, as [`LegacyStrategy`] does.
///
/// An inner list gets one page. If that comes back full and more was asked for, it fails.
#[derive(Debug)]
pub struct ShallowStrategy(VariableWalk);

impl PaginationStrategy for LegacyStrategy {
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error> {
        Ok(VariableWalk::new(schema, document, limits, Depth::Every)?.map(Self))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        self.0.step(page)
    }
}

impl PaginationStrategy for ShallowStrategy {
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error> {
        Ok(VariableWalk::new(schema, document, limits, Depth::Top)?.map(Self))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        self.0.step(page)
    }
}

struct VariableWalk {
    normalized: Document,
    /// The top-level lists that are left, the current one last.
    cursors: Vec<Cursor>,
    joined: JoinedPages,
    /// The first request reads the root fields that hold no list.
    is_first: bool,
}

impl VariableWalk {
    fn new(
        schema: &Schema,
        document: &Document,
        limits: Limits,
        depth: Depth,
    ) -> Result<Option<Self>, Error> {
        let nodes = generate_pagination_nodes(schema, document)?;
        if nodes.is_empty() {
            return Ok(None);
        }
        let normalized = normalize(schema, document, &nodes)?;
        let cursors = nodes.into_iter().rev().map(|node| Cursor::new(node, limits, depth));
        let cursors = cursors.collect::<Result<_, _>>()?;
        Ok(Some(Self { normalized, cursors, joined: JoinedPages::new(), is_first: true }))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        if let (Some(page), Some(cursor)) = (page, self.cursors.last_mut()) {
            self.joined.add(page);
            self.is_first = false;
            if !cursor.advance_in_page(page)? {
                self.cursors.pop();
            }
        }
        let Some(cursor) = self.cursors.last() else {
            return Ok(Step::stop().with_rows(self.joined.take()));
        };
        let mut variables = Variables::new();
        cursor.fill(&mut variables);
        let request = prune_doc(&self.normalized, &variables);
        let is_needed =
            |root: &&crate::query::Selection| self.is_first || root.iter_vars().next().is_some();
        let roots = request.query().selections().iter().filter(is_needed).cloned();
        Ok(Step::request(request.with_query(request.query().with_selections(roots))))
    }
}

impl fmt::Debug for VariableWalk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cursors.last().fmt(f)
    }
}
