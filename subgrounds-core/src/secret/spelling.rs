//! Finds a secret in a text even if it was escaped: for a URL, JSON or HTML, or by `Debug`.
//!
//! Each character is matched separately, because no two encoders agree on which characters to
//! escape.

use std::ops::Range;

/// The length of a backslash that has been escaped three times.
const MOST_BACKSLASHES: usize = 8;

const ENTITIES: [(char, &str); 5] =
    [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&apos;")];

/// Returns every range of `text` that spells `secret`, ignoring ASCII case. The ranges may overlap.
pub(super) fn find(text: &str, secret: &str) -> Vec<Range<usize>> {
    let (mut found, mut rests, mut next) = (Vec::new(), Vec::new(), Vec::new());
    for (start, _) in text.char_indices() {
        rests.push(&text[start..]);
        for character in secret.chars() {
            rests.drain(..).for_each(|rest| after_spellings(rest, character, &mut next));
            next.sort_unstable_by_key(|rest| rest.len());
            next.dedup_by_key(|rest| rest.len());
            std::mem::swap(&mut rests, &mut next);
            if rests.is_empty() {
                break;
            }
        }
        found.extend(rests.drain(..).next().map(|rest| start..text.len() - rest.len()));
    }
    found
}

/// For each spelling of `character` that `text` starts with, adds the rest of `text` to `rests`.
fn after_spellings<'a>(text: &'a str, character: char, rests: &mut Vec<&'a str>) {
    let is_same = |it: char| {
        // Form encoding swaps spaces and pluses, and URL parsers turn backslashes into slashes.
        it.eq_ignore_ascii_case(&character)
            || matches!((character, it), (' ', '+') | ('+', ' ') | ('\\', '/'))
    };
    rests.extend(text.strip_prefix(is_same));
    // URL parsers drop tabs and line breaks.
    rests.extend(matches!(character, '\t' | '\n' | '\r').then_some(text));
    match text.as_bytes().first() {
        Some(b'%') => {
            // If the text was percent-encoded twice, each `%` has become `%25`.
            rests
                .extend(["%", "%25"].into_iter().filter_map(|it| after_bytes(text, it, character)));
        }
        Some(b'&') => rests.extend(after_entity(text, character)),
        Some(b'\\') => {
            let run = text.bytes().take(MOST_BACKSLASHES).take_while(|it| *it == b'\\').count();
            let (backslashes, rest) = text.split_at(run);
            if character == '\\' {
                rests.extend((2..=run).map(|length| &text[length..]));
            }
            rests.extend(rest.strip_prefix(|it: char| is_same(it) && it.is_ascii_punctuation()));
            rests.extend(after_escape(text, backslashes, character));
        }
        _ => {}
    }
}

fn after_escape<'a>(text: &'a str, backslashes: &str, character: char) -> Option<&'a str> {
    let rest = text.strip_prefix(backslashes)?;
    match (character, rest.as_bytes()) {
        ('\n', [b'n', ..]) | ('\r', [b'r', ..]) | ('\t', [b't', ..]) => rest.get(1..),
        (_, [b'u', b'{', ..]) => after_number(&rest[2..], 16, '}', character),
        (_, [b'u', ..]) => {
            character.encode_utf16(&mut [0; 2]).iter().try_fold(text, |rest, unit| {
                after_hex(rest.strip_prefix(backslashes)?.strip_prefix('u')?, 4, u32::from(*unit))
            })
        }
        (_, [b'x', ..]) => after_bytes(text, &text[..=backslashes.len()], character),
        _ => None,
    }
}

fn after_entity(text: &str, character: char) -> Option<&str> {
    match text.strip_prefix("&#") {
        Some(number) => match number.strip_prefix(['x', 'X']) {
            Some(number) => after_number(number, 16, ';', character),
            None => after_number(number, 10, ';', character),
        },
        None => text.strip_prefix(ENTITIES.iter().find(|(it, _)| *it == character)?.1),
    }
}

/// Strips `character` from the start of `text`, where each of its bytes is spelt as `prefix` and
/// two hex digits.
fn after_bytes<'a>(text: &'a str, prefix: &str, character: char) -> Option<&'a str> {
    (character.encode_utf8(&mut [0; 4]).bytes())
        .try_fold(text, |rest, byte| after_hex(rest.strip_prefix(prefix)?, 2, byte.into()))
}

fn after_hex(text: &str, digits: usize, value: u32) -> Option<&str> {
    let (number, rest) = text.split_at_checked(digits)?;
    (u32::from_str_radix(number, 16) == Ok(value)).then_some(rest)
}

fn after_number(text: &str, radix: u32, end: char, character: char) -> Option<&str> {
    let (number, rest) = text.split_at(text.find(|it: char| !it.is_digit(radix))?);
    rest.strip_prefix(end).filter(|_| u32::from_str_radix(number, radix) == Ok(character.into()))
}

pub(super) fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.split_at_checked(2).and_then(|(it, rest)| Some((hex::decode(it).ok()?, rest))) {
            Some((byte, rest)) => bytes.extend(byte.into_iter().chain(rest.bytes())),
            None => bytes.extend("%".bytes().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
