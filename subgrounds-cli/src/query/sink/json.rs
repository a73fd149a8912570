//! The response's `data` object, written as its rows arrive.

use std::collections::VecDeque;
use std::io::Write;

use subgrounds_core::query::Document;
use subgrounds_core::{Error, Row};

use super::Sink;

const BUFFER_BYTES: usize = 64 << 10;

pub(crate) struct JsonSink {
    out: Box<dyn Write>,
    /// Not a `BufWriter`, which would flush when it is dropped after a failure.
    buffer: String,
    /// The roots that have not been started yet.
    ahead: VecDeque<Root>,
    current: Option<Root>,
}

struct Root {
    key: String,
    is_list: bool,
}

impl JsonSink {
    pub(crate) fn new(resolved: &Document, out: Box<dyn Write>) -> Self {
        let ahead = (resolved.query().selections().iter())
            .map(|it| Root { key: it.key().to_owned(), is_list: it.fmeta().type_ref.is_list() });
        Self { out, buffer: "{".to_owned(), ahead: ahead.collect(), current: None }
    }

    /// Ends the current root, and begins the next, if there is one.
    fn advance(&mut self) -> Option<&Root> {
        let ended = std::mem::replace(&mut self.current, self.ahead.pop_front());
        self.buffer.extend(ended.as_ref().filter(|it| it.is_list).map(|_| ']'));
        let root = self.current.as_ref()?;
        let (comma, bracket) = (ended.map_or("", |_| ","), if root.is_list { "[" } else { "" });
        self.buffer.extend([comma, "\"", &root.key, "\":", bracket]);
        Some(root)
    }

    /// Advances to the root with this key, or past the last root for `None`. A list that is skipped
    /// on the way had no rows.
    fn advance_to(&mut self, key: Option<&str>) -> Result<(), Error> {
        let stray =
            |key: &str| Error::pagination(format!("the answer's `{key}` is missing or misplaced"));
        loop {
            match self.advance() {
                Some(root) if Some(root.key.as_str()) == key => return Ok(()),
                Some(root) if root.is_list => {}
                Some(root) => return Err(stray(root.key.as_str())),
                None => return key.map_or(Ok(()), |key| Err(stray(key))),
            }
        }
    }
}

impl Sink for JsonSink {
    fn write(&mut self, row: &Row) -> Result<(), Error> {
        match &self.current {
            Some(root) if root.key == row.root() => self.buffer.push(','),
            _ => self.advance_to(Some(row.root()))?,
        }
        self.buffer.push_str(&row.json().view().text());
        if self.buffer.len() < BUFFER_BYTES { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.out.write_all(self.buffer.as_bytes())?;
        self.buffer.clear();
        Ok(self.out.flush()?)
    }

    fn finish(mut self: Box<Self>) -> Result<(), Error> {
        self.advance_to(None)?;
        self.buffer.push_str("}\n");
        self.flush()
    }
}
