//! Passes a document's result to the command piece by piece, with every guarantee of `fetch`.

use super::{Collect, Fetch, ReadInfo, Rows, data_object};
use crate::query::{Document, DocumentResponse};
use crate::{Error, Json};

/// Receives the pieces of a result.
pub trait PieceSink: Send + 'static {
    /// Receives a `data` object with one root field: the next rows of a list, or the value of a
    /// field that is not a list.
    fn push(&mut self, data: &Json) -> Result<(), Error>;
}

/// A query that writes its rows to a sink, and returns that sink. If the read restarts, it drops
/// the sink and creates a new one.
#[derive(Debug)]
pub struct InPieces<'a, S> {
    document: &'a Document,
    new_sink: fn() -> S,
}

impl<'a, S: PieceSink> InPieces<'a, S> {
    /// `document` must have no computed fields. A document parsed from text never has any.
    pub fn new(document: &'a Document, new_sink: fn() -> S) -> Self {
        Self { document, new_sink }
    }
}

impl<S: PieceSink> Fetch for InPieces<'_, S> {
    type Output = S;

    fn prepare(&self) -> (Document, Box<dyn Collect<S>>) {
        (self.document.clone(), Box::new(Pieces((self.new_sink)())))
    }
}

struct Pieces<S>(S);

impl<S: PieceSink> Collect<S> for Pieces<S> {
    fn push(&mut self, rows: &Rows) -> Result<(), Error> {
        self.0.push(&data_object([(&*rows.key, &rows.part)].into_iter()))
    }

    fn finish(self: Box<Self>, _: &ReadInfo) -> Result<S, Error> {
        Ok(self.0)
    }
}

/// Wraps a piece in a response that has the block and the indexing status of the piece's read.
pub fn piece_as_response(data: Json, info: &ReadInfo) -> DocumentResponse {
    DocumentResponse::new(data).with_origin(None, info.block.clone(), info.has_indexing_errors)
}
