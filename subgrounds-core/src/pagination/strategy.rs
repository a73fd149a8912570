use std::any::{TypeId, type_name};
use std::fmt;
use std::sync::Arc;

use subgrounds_schema::Schema;

use super::{Batch, KeysetStrategy, Limits, Page};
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

type Started = Result<Option<Box<dyn PaginationStrategy>>, Error>;
type Start = dyn Fn(&Schema, &Document, Limits) -> Started + Send + Sync;

/// A choice of strategy, as a value. The default is [`KeysetStrategy`].
#[derive(Clone)]
pub struct Strategy {
    name: &'static str,
    is_keyset: bool,
    start: Arc<Start>,
}

impl Strategy {
    /// The strategy `S`, made by its [`new`](PaginationStrategy::new).
    pub fn of<S: PaginationStrategy>() -> Self {
        let is_keyset = TypeId::of::<S>() == TypeId::of::<KeysetStrategy>();
        Self { is_keyset, ..Self::from_fn(S::new) }
    }

    /// A strategy made by a closure, which can carry settings of its own.
    pub fn from_fn<S: PaginationStrategy>(
        new: impl Fn(&Schema, &Document, Limits) -> Result<Option<S>, Error> + Send + Sync + 'static,
    ) -> Self {
        let start: Arc<Start> = Arc::new(move |schema, document, limits| {
            Ok(new(schema, document, limits)?.map(|it| Box::new(it) as Box<dyn PaginationStrategy>))
        });
        Self { name: type_name::<S>(), is_keyset: false, start }
    }

    pub(super) fn start(&self, schema: &Schema, document: &Document, limits: Limits) -> Started {
        (self.start)(schema, document, limits)
    }

    /// Only the keyset walk can start in the middle, and so be split into concurrent ranges.
    pub(crate) fn is_keyset(&self) -> bool {
        self.is_keyset
    }
}

impl Default for Strategy {
    fn default() -> Self {
        Self::of::<KeysetStrategy>()
    }
}

impl fmt::Debug for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
