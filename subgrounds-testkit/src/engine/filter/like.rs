//! SQL's `like` and `ilike`, in the C locale, where only ASCII letters have a case.

use crate::graphql::Failure;

pub(crate) struct Pattern {
    parts: Vec<Part>,
    ignores_case: bool,
}

enum Part {
    Byte(u8),
    OneCharacter,
    AnyText,
}

impl Pattern {
    pub(super) fn new(text: &[u8], ignores_case: bool) -> Result<Self, Failure> {
        let unfinished = || Failure::store("LIKE pattern must not end with escape character");
        let mut bytes = text.iter().copied();
        let mut parts = Vec::new();
        while let Some(byte) = bytes.next() {
            parts.push(match byte {
                b'%' => Part::AnyText,
                b'_' => Part::OneCharacter,
                b'\\' => Part::Byte(bytes.next().ok_or_else(unfinished)?),
                _ => Part::Byte(byte),
            });
        }
        Ok(Self { parts, ignores_case })
    }

    pub(super) fn matches(&self, text: &[u8]) -> bool {
        let after_character = |at: usize| {
            at + 1 + text[at + 1..].iter().take_while(|byte| *byte & 0xc0 == 0x80).count()
        };
        let is_same = |a: &u8, b: &u8| a == b || self.ignores_case && a.eq_ignore_ascii_case(b);
        let (mut part, mut at) = (0, 0);
        // The position to backtrack to, where the last `%` consumes one more character.
        let mut retry = None;
        loop {
            match (self.parts.get(part), text.get(at)) {
                (None, None) => return true,
                (Some(Part::AnyText), _) => retry = Some((part, at)),
                (Some(Part::OneCharacter), Some(_)) => at = after_character(at),
                (Some(Part::Byte(wanted)), Some(found)) if is_same(wanted, found) => at += 1,
                _ => match retry {
                    Some((wildcard, taken)) if taken < text.len() => {
                        (part, at) = (wildcard, after_character(taken));
                        retry = Some((part, at));
                    }
                    _ => return false,
                },
            }
            part += 1;
        }
    }
}
