use std::fmt;

use subgrounds_schema::Schema;

use super::{Batch, Limits, Page};
use crate::Error;
use crate::query::{Document, Variables};

/// A way to read all of a document in pages.
///
/// A strategy is sequential, does no I/O and reads no clock. It must give the exact answer or
/// fail. The client gives it a [resolved](Document::resolve) document, pins every request to one
/// block, and retries. When the limits have to drop, the client starts a new strategy and skips
/// the rows that it already has. `examples/custom_strategy.rs` has a whole one.
///
/// Its `Debug` output is the state that a [`PaginationError`](super::PaginationError) shows.
pub trait PaginationStrategy: fmt::Debug + Send + 'static {
    /// Prepares to page `document`. `None` declines, and the document is sent once, as it is.
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error>
    where
        Self: Sized;

    /// Takes the reply to the last request, or `None` at the start, and says what comes next.
    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error>;
}

/// What a strategy does next, and the rows that it has now finished.
#[derive(Clone, Debug)]
#[must_use]
pub struct Step {
    pub(super) request: Option<Document>,
    pub(super) finished: Batch,
}

impl Step {
    /// Send this document next.
    pub fn request(document: Document) -> Self {
        Self { request: Some(document), finished: Batch::new() }
    }

    /// There is nothing left to ask.
    pub fn stop() -> Self {
        Self { request: None, finished: Batch::new() }
    }

    /// Puts these variables over the requested document's own.
    pub fn with_variables(self, variables: Variables) -> Self {
        Self { request: self.request.map(|document| document.with_variables(variables)), ..self }
    }

    /// Hands over finished parts of the answer.
    pub fn with_rows(mut self, finished: Batch) -> Self {
        self.finished.append(finished);
        self
    }
}
