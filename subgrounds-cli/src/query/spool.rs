//! Buffers one subgraph's result in a temporary file until its read has succeeded.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, Write};

use subgrounds_core::internal::PieceSink;
use subgrounds_core::{Error, ErrorKind, Json};

/// A temporary file with one piece per line. It is created when the first piece arrives.
#[derive(Default)]
pub(super) struct Spool(Option<File>);

impl PieceSink for Spool {
    fn push(&mut self, data: &Json) -> Result<(), Error> {
        let file = self.0.take().map_or_else(tempfile::tempfile, Ok).map_err(failed)?;
        self.0.insert(file).write_all(format!("{data}\n").as_bytes()).map_err(failed)
    }
}

impl Spool {
    pub(super) fn into_pieces(
        mut self,
    ) -> Result<impl Iterator<Item = Result<Json, Error>>, Error> {
        self.0.iter_mut().try_for_each(File::rewind).map_err(failed)?;
        let lines = self.0.into_iter().flat_map(|file| BufReader::new(file).lines());
        Ok(lines.map(|line| line.map_err(failed)?.parse()))
    }
}

fn failed(cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot use a temporary file: {cause}"))
        .with_advice("Set TMPDIR to a folder that has room for the rows")
        .with_source(cause)
}
