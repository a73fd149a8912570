//! Prints text for people to read. Much of that text comes from servers and chains, so control
//! characters are escaped here.

use std::fmt;
use std::io::{self, Write};

use comfy_table::{ContentArrangement, Table, presets};

use crate::redact::redact;

/// Writes a message to stderr, with keys redacted. A closed stderr is ignored.
pub(crate) fn say(message: impl fmt::Display) {
    let _ = writeln!(io::stderr(), "{}", in_lines(&redact(&message.to_string())));
}

/// Escapes a message, but keeps its line breaks. Lines after the first are indented, so that a
/// server's text cannot pose as a message from the command.
fn in_lines(message: &str) -> String {
    let message = message.trim_end().replace("\r\n", "\n").replace('\t', "    ");
    message.split(['\n', '\r']).map(escaped).collect::<Vec<_>>().join("\n  ")
}

/// Escapes the characters that could move the cursor, start a terminal command or reorder a line.
pub(crate) fn escaped(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let steers_layout = matches!(
            character,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        match character.is_control() || steers_layout {
            true => shown.extend(character.escape_default()),
            false => shown.push(character),
        }
    }
    shown
}

/// A stdout that escapes control characters, for use on a terminal. A write must not split a UTF-8
/// character.
pub(crate) struct EscapedStdout;

impl Write for EscapedStdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let lines: Vec<String> = String::from_utf8_lossy(bytes).split('\n').map(escaped).collect();
        io::stdout().write_all(lines.join("\n").as_bytes()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// Returns the terminal's width in columns, if stdout is a terminal.
pub(crate) fn width() -> Option<u16> {
    console::Term::stdout().size_checked().map(|(_, columns)| columns)
}

/// Creates an empty table. If `width` is given, the table wraps its cells to fit.
pub(crate) fn grid<'a>(header: impl IntoIterator<Item = &'a str>, width: Option<u16>) -> Table {
    let mut table = Table::new();
    table.load_style(presets::UTF8_FULL_CONDENSED).set_header(header.into_iter().map(escaped));
    if let Some(width) = width {
        table.set_content_arrangement(ContentArrangement::Dynamic).set_width(width);
    }
    table
}

pub(crate) fn unconfirmed(block: impl fmt::Display) -> String {
    format!(
        "warning: block {block} was not confirmed, so its rows may mix two forks; {WHY_UNCONFIRMED}"
    )
}

pub(crate) const WHY_UNCONFIRMED: &str = "the server gave no parent hashes, or the read reached a \
    limit such as --confirm-blocks; --require-confirmed makes this an error that names the cause";

/// Formats a count, such as `1 row` or `12,000 rows`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(number), if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_characters_that_steer_a_terminal_are_escaped() {
        assert_eq!(
            escaped("é🦄 \"a\"\u{1b}[2J\r\n\u{9b}\u{202e}"),
            r#"é🦄 "a"\u{1b}[2J\r\n\u{9b}\u{202e}"#
        );
    }
}
