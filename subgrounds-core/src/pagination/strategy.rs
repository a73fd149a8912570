use std::fmt;

use subgrounds_schema::Schema;

use super::{Batch, Limits, Page};
use crate::Error;
use crate::query::{Document, Variables};

/// A way to read all the rows of a document in pages.
///
/// A strategy asks for one request at a time, does no I/O and reads no clock. It must either
/// produce the exact answer or return an error.
///
/// The client passes the strategy a [resolved](Document::resolve) document, pins every request to
/// one block, and retries failed requests. If the [`Limits`] have to be lowered, the client creates
/// a new strategy and skips the rows that it has already received.
///
/// The strategy's `Debug` output is the state that a [`PaginationError`](super::PaginationError)
/// shows. See `examples/custom_strategy.rs` for a complete implementation.
pub trait PaginationStrategy: fmt::Debug + Send + 'static {
    /// Creates the strategy for `document`.
    ///
    /// Return `Ok(None)` to decline the document. It is then sent once, unchanged.
    fn new(schema: &Schema, document: &Document, limits: Limits) -> Result<Option<Self>, Error>
    where
        Self: Sized;

    /// Receives the reply to the previous request, and returns what to do next.
    ///
    /// `page` is `None` on the first call.
    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error>;
}

/// The result of [`PaginationStrategy::step`]: the next request, if any, and the rows that the
/// strategy has just finished.
#[derive(Clone, Debug)]
#[must_use]
pub struct Step {
    pub(super) request: Option<Document>,
    pub(super) finished: Batch,
}

impl Step {
    /// Creates a step that sends `document` next.
    pub fn request(document: Document) -> Self {
        Self { request: Some(document), finished: Batch::new() }
    }

    /// Creates a step that ends the read.
    pub fn stop() -> Self {
        Self { request: None, finished: Batch::new() }
    }

    /// Sets variables on the requested document, replacing any of the same name.
    ///
    /// This has no effect on a step made by [`stop`](Self::stop).
    pub fn with_variables(self, variables: Variables) -> Self {
        Self { request: self.request.map(|document| document.with_variables(variables)), ..self }
    }

    /// Adds finished parts of the answer to this step.
    pub fn with_rows(mut self, finished: Batch) -> Self {
        self.finished.append(finished);
        self
    }
}
