//! Runs a strategy, leaving the I/O to the caller.

use std::fmt;

use subgrounds_schema::Schema;

use super::{Batch, Limits, Page, PaginationStrategy, Strategy};
use crate::Error;
use crate::error::excerpt;
use crate::query::{Document, Variables};

/// The error of a failed pagination strategy, with the state that the strategy was in.
///
/// When a strategy fails inside the client, this is the [`source`](std::error::Error::source) of
/// the [`Error`] that the client returns.
#[derive(Clone, Debug)]
pub struct PaginationError {
    error: Error,
    state: String,
}

impl PaginationError {
    pub(crate) fn new(error: Error, strategy: &dyn fmt::Debug) -> Self {
        Self { error, state: excerpt(&format!("{strategy:?}"), 4000) }
    }

    /// Returns the message that says what went wrong.
    pub fn message(&self) -> &str {
        self.error.message()
    }

    /// Returns the strategy's `Debug` output at the time of the failure, truncated if it is long.
    pub fn state(&self) -> &str {
        &self.state
    }
}

impl fmt::Display for PaginationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (the strategy was at {})", self.message(), self.state)
    }
}

impl std::error::Error for PaginationError {}

impl From<PaginationError> for Error {
    fn from(failure: PaginationError) -> Self {
        failure.error.clone().with_source(failure)
    }
}

/// Starts paginating a document without a client.
///
/// The returned [`Paginator`] provides each request as a document. You send the request, and pass
/// the reply to [`Paginator::feed`].
///
/// Returns an error if the strategy cannot be created for this document, or fails on its first
/// step.
///
/// ```
/// # use subgrounds::pagination::*;
/// # use subgrounds::query::Document;
/// # fn main() -> Result<(), subgrounds::Error> {
/// # let schema = "type Token @entity { id: ID! }".parse()?;
/// # let post = |_: &Document| r#"{"data": {"tokens": [{"id": "a"}]}}"#;
/// let document = Document::parse(&schema, "{ tokens(first: 9000) { id } }")?;
/// let mut pages = paginate(&schema, &document, &Strategy::default(), Limits::default())?;
/// while let Some(request) = pages.request() {
///     let page = Page::from_reply(post(request))?;
///     pages.feed(&page)?;
/// }
/// assert_eq!(pages.take_rows().rows("tokens").len(), 1);
/// # Ok(())
/// # }
/// ```
pub fn paginate(
    schema: &Schema,
    document: &Document,
    strategy: &Strategy,
    limits: Limits,
) -> Result<Paginator, PaginationError> {
    let started = strategy.start(schema, document, limits);
    let mut paginator = Paginator {
        strategy: started.map_err(|error| PaginationError::new(error, strategy))?,
        variables: document.variables().clone(),
        request: Some(document.clone()),
        finished: Batch::new(),
    };
    if paginator.strategy.is_some() {
        paginator.step(None)?;
    }
    Ok(paginator)
}

/// Paginates a document without a client, calling `send` to perform each request.
///
/// `send` takes the document to send, and returns the reply as a [`Page`]. The iterator yields one
/// [`Batch`] for each reply, with the rows that the reply completed. It ends after the last batch
/// or the first error.
pub fn paginate_iter<F>(
    schema: &Schema,
    document: &Document,
    strategy: &Strategy,
    limits: Limits,
    mut send: F,
) -> impl Iterator<Item = Result<Batch, Error>> + use<F>
where
    F: FnMut(&Document) -> Result<Page, Error>,
{
    let mut state = Some(paginate(schema, document, strategy, limits).map_err(Error::from));
    std::iter::from_fn(move || {
        let next = state.take()?.and_then(|mut paginator| {
            if let Some(request) = paginator.request() {
                let page = send(request)?;
                paginator.feed(&page)?;
            }
            let finished = paginator.take_rows();
            state = paginator.request.is_some().then_some(Ok(paginator));
            Ok(finished)
        });
        Some(next)
    })
}

/// A paginated read in progress, whose requests you send yourself. Created by [`paginate`].
#[derive(Debug)]
pub struct Paginator {
    /// `None` if the strategy declined the document, which is then sent once as it is.
    strategy: Option<Box<dyn PaginationStrategy>>,
    variables: Variables,
    request: Option<Document>,
    finished: Batch,
}

impl Paginator {
    /// Returns the document to send next, or `None` once the answer is complete.
    pub fn request(&self) -> Option<&Document> {
        self.request.as_ref()
    }

    /// Passes the reply to the current [`request`](Self::request) to the strategy.
    ///
    /// Returns an error if the strategy fails, or if no request is waiting for a reply.
    pub fn feed(&mut self, page: &Page) -> Result<(), PaginationError> {
        if self.request.is_none() {
            let error = Error::pagination("a page was fed in, but none was requested");
            return Err(PaginationError::new(error, &self.strategy));
        }
        self.step(Some(page))
    }

    /// Removes and returns the parts of the answer that were finished since the last call.
    pub fn take_rows(&mut self) -> Batch {
        std::mem::take(&mut self.finished)
    }

    fn step(&mut self, page: Option<&Page>) -> Result<(), PaginationError> {
        let Some(strategy) = &mut self.strategy else {
            self.request = None;
            self.finished = page.map(Batch::from).unwrap_or_default();
            return Ok(());
        };
        let step = strategy.step(page).map_err(|error| PaginationError::new(error, strategy))?;
        self.finished.append(step.finished);
        self.request = step.request.map(|request| {
            request
                .with_variables(self.variables.clone())
                .with_variables(request.variables().clone())
        });
        Ok(())
    }
}
