//! Turns a schema's descriptions into doc comments, and wraps comment text.

use subgrounds_schema::naming::doc_text;

const WIDTH: usize = 88;

/// The width of the list marker that starts this text, as in `- ` or `12. `.
fn list_marker(text: &str) -> Option<usize> {
    let first = text.split(' ').next()?;
    let number = first.strip_suffix(['.', ')']).filter(|it| it.parse::<u32>().is_ok());
    (["-", "*", "+"].contains(&first) || number.is_some()).then_some(first.len() + 1)
}

/// Wraps text, but never before a word that Markdown would read as a list, quote or heading marker.
pub(super) fn wrapped(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        let is_markup = list_marker(word).is_some() || word.starts_with(['>', '#']);
        match lines.last_mut() {
            Some(line) if is_markup || line.len() + word.len() < WIDTH => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

/// Returns the lines of a doc comment. Clippy requires the continuation lines of a list item to be
/// indented.
pub(super) fn doc_comment(description: Option<&str>) -> Vec<String> {
    let (text, mut lines, mut indent) = (doc_text(description.unwrap_or_default()), Vec::new(), 0);
    for line in text.lines() {
        let marker = list_marker(line);
        indent = if line.is_empty() { 0 } else { marker.unwrap_or(indent) };
        for (index, part) in wrapped(line).into_iter().enumerate() {
            let spaces = if index == 0 && marker.is_some() { 0 } else { indent };
            let escape = if part.starts_with('>') { "\\" } else { "" };
            lines.push(format!("/// {:spaces$}{escape}{part}", "").trim_end().to_owned());
        }
    }
    lines
}
