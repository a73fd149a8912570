//! Sinks encode rows in an output format. No sink writes when it is dropped, so a read that fails
//! early leaves stdout empty.

mod json;
mod screen;

use std::io::Write;

use subgrounds_core::table::TableWriter;
use subgrounds_core::{Error, Row};

pub(super) use json::JsonSink;
pub(super) use screen::Screen;

pub(super) trait Sink {
    fn write(&mut self, row: &Row) -> Result<(), Error>;
    fn flush(&mut self) -> Result<(), Error>;
    fn finish(self: Box<Self>) -> Result<(), Error>;
}

impl<W: Write> Sink for TableWriter<W> {
    fn write(&mut self, row: &Row) -> Result<(), Error> {
        TableWriter::write(self, row)
    }

    fn flush(&mut self) -> Result<(), Error> {
        TableWriter::flush(self)
    }

    fn finish(self: Box<Self>) -> Result<(), Error> {
        TableWriter::finish(*self).map(drop)
    }
}
