//! Hands a document's answer to the command piece by piece, with every guarantee of `fetch`.

use super::{Collect, Fetch, ReadInfo, Rows, data_object};
use crate::query::{Document, DocumentResponse};
use crate::{Error, Json};

/// Where the pieces of an answer go.
pub trait PieceSink: Send + 'static {
    /// Takes a `data` object with one root: the next rows of a list, or the value of another field.
    fn push(&mut self, data: &Json) -> Result<(), Error>;
}

/// A query whose result is the sink that took its answer. A read that starts again drops its sink,
/// and makes a new one.
#[derive(Debug)]
pub struct InPieces<'a, S> {
    document: &'a Document,
    new_sink: fn() -> S,
}

impl<'a, S: PieceSink> InPieces<'a, S> {
    /// `document` must have no computed fields, as text never has.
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

/// A piece as the answer of the read that it came from.
pub fn piece_as_response(data: Json, info: &ReadInfo) -> DocumentResponse {
    DocumentResponse::new(data).with_origin(None, info.block.clone(), info.has_indexing_errors)
}
