//! The strategies of Python Subgrounds: one document with variables for every list, which each
//! step fills in.

mod cursor;
mod preprocess;

use std::fmt;

use subgrounds_schema::Schema;

use cursor::{Cursor, PagedDepth};
pub use preprocess::{PaginationNode, generate_pagination_nodes, normalize, prune_doc};

use super::{Batch, JoinedPages, Limits, Page, PaginationStrategy, Step};
use crate::Error;
use crate::query::{Document, Selection, Variables};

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
        Ok(VariableWalk::new(schema, document, limits, PagedDepth::Every)?.map(Self))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        self.0.step(page)
    }
}

impl PaginationStrategy for ShallowStrategy {
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error> {
        Ok(VariableWalk::new(schema, document, limits, PagedDepth::Top)?.map(Self))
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
}

impl VariableWalk {
    fn new(
        schema: &Schema,
        document: &Document,
        limits: Limits,
        depth: PagedDepth,
    ) -> Result<Option<Self>, Error> {
        let nodes = generate_pagination_nodes(schema, document)?;
        if nodes.is_empty() {
            return Ok(None);
        }
        let normalized = normalize(schema, document, &nodes)?;
        let cursors = nodes.into_iter().rev().map(|node| Cursor::new(node, limits, depth));
        let cursors = cursors.collect::<Result<_, _>>()?;
        Ok(Some(Self { normalized, cursors, joined: JoinedPages::new() }))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        let finished = page.map(|page| self.advance(page)).transpose()?.unwrap_or_default();
        let Some(cursor) = self.cursors.last() else { return Ok(Step::stop().with_rows(finished)) };
        let mut variables = Variables::new();
        cursor.fill(&mut variables);
        let request = prune_doc(&self.normalized, &variables);
        // The first request reads the root fields that hold no list, too.
        let is_needed = |root: &&Selection| page.is_none() || root.iter_vars().next().is_some();
        let roots: Vec<_> =
            request.query().selections().iter().filter(is_needed).cloned().collect();
        let query = request.query().with_selections(with_null_checks(&roots, cursor));
        Ok(Step::request(request.with_query(query)).with_rows(finished))
    }

    /// Takes a page, and gives the root rows that it made whole.
    fn advance(&mut self, page: &Page) -> Result<Batch, Error> {
        let mut finished = Batch::new();
        let Some(cursor) = self.cursors.last_mut() else { return Ok(finished) };
        self.joined.add(page);
        let (key, before) = (cursor.root_key().to_owned(), cursor.complete_root_rows());
        if !cursor.advance_in_page(page)? {
            self.cursors.pop();
        } else if cursor.complete_root_rows() > before {
            self.joined
                .take_root(&key)
                .into_iter()
                .for_each(|rows| finished.push_value(&key, rows));
        }
        let is_open = |key: &str| self.cursors.iter().any(|it| it.root_key() == key);
        let keys = self.normalized.query().selections().iter().map(Selection::key);
        for key in keys.filter(|key| page.get(key).is_some() && !is_open(key)) {
            self.joined
                .take_root(key)
                .into_iter()
                .for_each(|value| finished.push_value(key, value));
            finished.end(key);
        }
        Ok(finished)
    }
}

fn with_null_checks(set: &[Selection], cursor: &Cursor) -> Vec<Selection> {
    let checks = set.iter().filter_map(|list| cursor.null_check_beside(list));
    let inner = set.iter().map(|it| it.with_selections(with_null_checks(it.selections(), cursor)));
    inner.chain(checks).collect()
}

impl fmt::Debug for VariableWalk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cursors.last().fmt(f)
    }
}
