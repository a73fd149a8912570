//! A minimal GraphQL tokenizer, for finding what the parser discards or refuses.

use std::ops::Range;

use subgrounds_schema::syntax::is_name;

/// Yields each comment, string, word and punctuation mark, with its offset. It never fails.
pub(super) fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_gap = |it: char| it.is_whitespace() || matches!(it, ',' | '\u{feff}');
    let is_word = |it: char| it.is_ascii_alphanumeric() || it == '_';
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(is_gap);
        let length = match rest.chars().next()? {
            '#' => rest.find(['\n', '\r']),
            '"' => string_length(rest),
            first if is_word(first) => rest.find(|it| !is_word(it)),
            mark => Some(mark.len_utf8()),
        };
        let offset = text.len() - rest.len();
        let token = &rest[..length.unwrap_or(rest.len())];
        rest = &rest[token.len()..];
        Some((offset, token))
    })
}

fn string_length(text: &str) -> Option<usize> {
    if let Some(block) = text.strip_prefix("\"\"\"") {
        let mut ends = block.match_indices("\"\"\"").map(|(end, _)| end);
        return ends.find(|end| !block[..*end].ends_with('\\')).map(|end| end + 6);
    }
    let mut is_escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let is_end = byte == b'\n' || (byte == b'"' && !is_escaped);
        is_escaped = !is_escaped && byte == b'\\';
        is_end
    });
    end.map(|end| end + 2)
}

/// Replaces the directives on variable definitions with spaces, as the parser predates that syntax.
pub(super) fn without_variable_directives(text: &str) -> String {
    let (mut blanked, mut copied) = (String::with_capacity(text.len()), 0);
    for directive in variable_directives(text) {
        blanked.push_str(&text[copied..directive.start]);
        copied = directive.end;
        blanked.extend(text[directive].chars().map(|it| match it {
            '\n' | '\r' | '\t' => it,
            _ => ' ',
        }));
    }
    blanked + &text[copied..]
}

fn variable_directives(text: &str) -> Vec<Range<usize>> {
    let mut tokens = tokens(text).filter(|(_, token)| !token.starts_with('#')).peekable();
    let (mut braces, mut parentheses, mut found) = (0, 0, Vec::new());
    while let Some((start, token)) = tokens.next() {
        match token {
            "{" => braces += 1,
            "}" => braces -= 1,
            "(" => parentheses += 1,
            ")" => parentheses -= 1,
            "@" if (braces, parentheses) == (0, 1) => {
                let mut last = tokens.next_if(|(_, name)| is_name(name));
                if last.is_some() && tokens.next_if(|(_, token)| *token == "(").is_some() {
                    last = tokens.find(|(_, token)| *token == ")");
                }
                found.extend(last.map(|(offset, token)| start..offset + token.len()));
            }
            _ => {}
        }
    }
    found
}
