//! Decodes text files in any Unicode encoding. Every file that Subgrounds reads is decoded here.

use std::path::Path;

use crate::{Position, SchemaError};

/// Reads a file and [`decode`]s it.
pub fn read(path: impl AsRef<Path>) -> Result<String, SchemaError> {
    let path = path.as_ref();
    std::fs::read(path)
        .map_err(|error| SchemaError::new(format!("cannot read the file: {error}")))
        .and_then(decode)
        .map_err(|error| error.in_file(path))
}

/// Decodes UTF-8, UTF-16 or UTF-32, removes any byte-order mark, and converts line endings to `\n`.
///
/// A legacy code page cannot be identified from its bytes, so text that is not valid Unicode
/// returns an error with the line of the first invalid byte.
pub fn decode(bytes: Vec<u8>) -> Result<String, SchemaError> {
    // Without a byte-order mark, zero bytes reveal the encoding, as our files start with ASCII.
    let text = match bytes.as_slice() {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, _, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            undecodable(&String::from_utf8_lossy(valid), "UTF-8")
        }),
    }?;
    Ok(normalise(text))
}

fn normalise(mut text: String) -> String {
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, SchemaError> {
    let (units, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect(characters, rest, "UTF-16")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, SchemaError> {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest, "UTF-32")
}

fn collect(
    characters: impl Iterator<Item = Option<char>>,
    left_over: &[u8],
    encoding: &str,
) -> Result<String, SchemaError> {
    let mut text = String::new();
    for character in characters {
        text.push(character.ok_or_else(|| undecodable(&text, encoding))?);
    }
    if left_over.is_empty() { Ok(text) } else { Err(undecodable(&text, encoding)) }
}

fn undecodable(valid: &str, encoding: &str) -> SchemaError {
    SchemaError::at(
        position_after(valid),
        format!("the text is not valid {encoding} here; save it as UTF-8"),
    )
}

/// Returns the position just after the end of `text`.
#[doc(hidden)]
pub fn position_after(text: &str) -> Position {
    let last_line = text.rsplit('\n').next().unwrap_or_default();
    Position { line: text.matches('\n').count() + 1, column: last_line.chars().count() + 1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "{ a }\n\n# Ünï 🦄\n";

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        for mark in ["", "\u{feff}"] {
            for line_end in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}{}", TEXT.replace('\n', line_end));
                let forms: [Vec<u8>; 5] = [
                    text.bytes().collect(),
                    text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                    text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                    text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                    text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
                ];
                for form in forms {
                    assert_eq!(decode(form).unwrap(), TEXT);
                }
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_position() {
        let error = decode(b"a\nbc\xfc".to_vec()).unwrap_err();
        assert_eq!(error.position(), Some(Position { line: 2, column: 3 }));
        assert!(error.message().contains("save it as UTF-8"));
    }
}
