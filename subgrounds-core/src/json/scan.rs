//! Finds where values end in JSON that serde_json has already validated.
//!
//! This lets rows be sliced out of a response and read without copying. serde_json can do that too,
//! but it validates and allocates again at every level.

use memchr::memchr2;

/// Returns the index after the string whose opening quote is at `start`.
#[inline]
pub(super) fn string_end(bytes: &[u8], start: usize) -> usize {
    let mut at = start + 1;
    while let Some(offset) = bytes.get(at..).and_then(next_quote_or_backslash) {
        at += offset;
        if bytes[at] == b'"' {
            return at + 1;
        }
        at += 2;
    }
    bytes.len()
}

/// Most strings are short, so scanning 8 bytes at a time is faster than setting up a SIMD search.
#[inline]
fn next_quote_or_backslash(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let zero_bytes = |word: u64| word.wrapping_sub(ONES) & !word & (ONES << 7);
    let mut at = 0;
    for word in bytes.as_chunks::<8>().0.iter().take(8).map(|chunk| u64::from_le_bytes(*chunk)) {
        let found = zero_bytes(word ^ (ONES * u64::from(b'"')))
            | zero_bytes(word ^ (ONES * u64::from(b'\\')));
        if found != 0 {
            return Some(at + found.trailing_zeros() as usize / 8);
        }
        at += 8;
    }
    Some(at + memchr2(b'"', b'\\', &bytes[at..])?)
}

/// Returns the index after the value that starts at `start`, and how deeply its brackets nest.
#[inline]
pub(super) fn value_end(bytes: &[u8], start: usize) -> (usize, usize) {
    match bytes.get(start) {
        Some(b'"') => (string_end(bytes, start), 0),
        Some(b'[' | b'{') => container_end(bytes, start),
        _ => {
            let rest = bytes.get(start..).unwrap_or_default();
            let ends = |byte: &u8| matches!(byte, b',' | b']' | b'}') || byte.is_ascii_whitespace();
            (start + rest.iter().position(ends).unwrap_or(rest.len()), 0)
        }
    }
}

fn container_end(bytes: &[u8], mut at: usize) -> (usize, usize) {
    let (mut depth, mut deepest) = (0, 0);
    while let Some(byte) = bytes.get(at) {
        at = if *byte == b'"' { string_end(bytes, at) } else { at + 1 };
        match byte {
            b'[' | b'{' => {
                depth += 1;
                deepest = deepest.max(depth);
            }
            b']' | b'}' if depth == 1 => break,
            b']' | b'}' => depth -= 1,
            _ => {}
        }
    }
    (at, deepest)
}

/// Returns the start of the next key or value from `at` on, or `None` if the container ends first.
#[inline]
pub(super) fn next_start(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        match bytes.get(at)? {
            b',' | b':' | b' ' | b'\n' | b'\r' | b'\t' => at += 1,
            b']' | b'}' => return None,
            _ => return Some(at),
        }
    }
}
