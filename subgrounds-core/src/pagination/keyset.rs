//! The default strategy, with one request at a time. The client bypasses this wrapper and runs the
//! planner directly.

use std::time::Duration;

use subgrounds_schema::Schema;

use super::planner::{Planner, RequestId, RootStart};
use super::{Batch, Limits, Page, PaginationStrategy, Step};
use crate::Error;
use crate::query::Document;

/// The default strategy: keyset (cursor) pagination on the sort key and the id.
///
/// It reads a list as disjoint ranges of (sort key, id), and puts several ranges into one request
/// under aliases. Parent rows are read a page at a time, and a nested list needs further requests
/// only if its first page came back full. It paginates every list that the server's filters and
/// `skip` make it possible to paginate.
#[doc(alias = "cursor", alias = "keyset")]
#[derive(Debug)]
pub struct KeysetStrategy {
    planner: Planner,
    root_keys: Vec<String>,
    asked: Option<RequestId>,
}

impl PaginationStrategy for KeysetStrategy {
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error> {
        let document = document.resolve(schema)?;
        let fields = document.query().selections();
        let roots = fields.iter().cloned().map(RootStart::from).collect();
        let root_keys = fields.iter().map(|it| it.key().to_owned()).collect();
        Ok(Some(Self {
            planner: Planner::new(schema, &document, roots, limits, 1),
            root_keys,
            asked: None,
        }))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        if let Some((page, id)) = page.zip(self.asked.take()) {
            self.planner.on_reply(id, page, Duration::ZERO)?;
        }
        let mut finished = Batch::new();
        while let Some((root, part)) = self.planner.poll_rows() {
            finished.push(&self.root_keys[root], part);
        }
        if self.planner.is_done() {
            return Ok(Step::stop().with_rows(finished));
        }
        let request = self.planner.poll_request()?;
        let request =
            request.ok_or_else(|| Error::pagination("the reply to the last request is missing"))?;
        self.asked = Some(request.id);
        Ok(Step::request(request.document).with_rows(finished))
    }
}
