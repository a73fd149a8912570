//! The strategies of Python Subgrounds. They use one document with variables for every list, and
//! each step sets those variables.

mod cursor;
mod preprocess;

use std::fmt;

use subgrounds_schema::Schema;

use cursor::{Cursor, PagedDepth};
pub use preprocess::{PaginationNode, generate_pagination_nodes, normalize, prune_doc};

use super::{Batch, JoinedPages, Limits, Page, PaginationStrategy, Step};
use crate::Error;
use crate::query::{Document, Selection, Variables};

/// A strategy that reads one parent row at a time, and paginates each list inside that row.
///
/// It makes at least one request for each inner list of each parent row. It continues a list from
/// the last sort key, using `skip` to step over the rows already read with that key.
///
/// Where that cannot give the exact answer, it returns an error that recommends
/// [`KeysetStrategy`](super::KeysetStrategy). This happens with null sort keys, when sorting by a
/// child's field, and when more rows share a key than the cap on `skip` allows.
#[derive(Debug)]
pub struct LegacyStrategy(VariableWalk);

/// A strategy that paginates only the top-level lists, in the same way as [`LegacyStrategy`].
///
/// It reads one page of each inner list. If that page is full and the query asked for more rows,
/// the strategy returns an error.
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
    /// The cursors of the unfinished top-level lists. The last is the one being read.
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
        // Only the first request includes the root fields that contain no list.
        let is_needed = |root: &&Selection| page.is_none() || root.iter_vars().next().is_some();
        let roots: Vec<_> =
            request.query().selections().iter().filter(is_needed).cloned().collect();
        let query = request.query().with_selections(with_null_checks(&roots, cursor));
        Ok(Step::request(request.with_query(query)).with_rows(finished))
    }

    /// Merges a page, and returns the root rows that are now complete.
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
