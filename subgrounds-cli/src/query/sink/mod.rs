//! Turns rows into the bytes of a format.

mod json;

use std::io::Write;

use subgrounds_core::query::Document;
use subgrounds_core::{Error, Row};

pub(super) trait Sink {
    fn write(&mut self, row: &Row) -> Result<(), Error>;
    fn flush(&mut self) -> Result<(), Error>;
    fn finish(self: Box<Self>) -> Result<(), Error>;
}

pub(super) fn json(resolved: &Document, out: Box<dyn Write>) -> Box<dyn Sink> {
    Box::new(json::JsonSink::new(resolved, out))
}
