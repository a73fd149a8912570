//! Reads row files: one JSON object per line, optionally gzipped.

use std::io::{self, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use subgrounds_schema::text;

use super::Loader;
use crate::{Error, Row};

const GZIP_MARK: [u8; 2] = [0x1f, 0x8b];

impl Loader {
    pub(crate) fn add_file(&mut self, path: &Path) -> Result<(), Error> {
        let file = path.display();
        let bytes = read(path).map_err(|it| Error::at(&file, format!("cannot read it: {it}")))?;
        let text = text::decode(bytes).map_err(|error| Error::new(format!("{file}, {error}")))?;
        if text.trim().is_empty() {
            return Err(Error::at(file, "it is empty"));
        }
        self.add_lines(format!("{file}, line"), &text)
    }

    pub(crate) fn add_lines(&mut self, source: String, text: &str) -> Result<(), Error> {
        // Concatenated files can have byte-order marks in the middle.
        let lines = (1..).zip(text.lines().map(|line| line.trim_start_matches('\u{feff}').trim()));
        let lines = lines.filter(|(_, line)| !line.is_empty());
        self.add_numbered(source, lines.map(|(number, line)| (number, parse(line))))
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let bytes = std::fs::read(path)?;
    if !bytes.starts_with(&GZIP_MARK) {
        return Ok(bytes);
    }
    let mut plain = Vec::new();
    MultiGzDecoder::new(bytes.as_slice()).read_to_end(&mut plain)?;
    Ok(plain)
}

fn parse(line: &str) -> Result<Row, String> {
    const FORM: &str = r#"each line must be one object, {"entity": .., "data": {..}}"#;
    if !line.starts_with('{') {
        return Err(FORM.to_owned());
    }
    serde_json::from_str(line).map_err(|error| {
        // The parser saw only this line, so the line number in its error is always 1.
        let cause = error.to_string().replace(" at line 1 column ", " at column ");
        format!("{cause}; {FORM}")
    })
}
