//! Random values of the kinds that the sample needs.

use super::HEAD;
use crate::random::Random;

impl Random {
    pub(super) fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len())]
    }

    /// Any block but the first.
    pub(super) fn block(&mut self) -> u32 {
        2 + self.below(HEAD as usize - 1) as u32
    }

    pub(super) fn hex(&mut self, bytes: usize) -> String {
        let mut text = "0x".to_owned();
        text.extend((0..bytes * 2).map(|_| char::from(*self.pick(b"0123456789abcdef"))));
        text
    }

    /// Returns an integer with up to `digits` digits.
    pub(super) fn integer(&mut self, digits: usize) -> String {
        let chosen = (0..digits).map(|_| char::from(*self.pick(b"0123456789")));
        let text: String = chosen.skip_while(|digit| *digit == '0').collect();
        if text.is_empty() { "0".to_owned() } else { text }
    }

    /// Returns a decimal with up to `digits` digits, `scale` of them after the point. All lengths
    /// are equally likely.
    pub(super) fn decimal(&mut self, digits: usize, scale: usize) -> String {
        let length = 1 + self.below(digits);
        with_point(&self.integer(length), scale)
    }
}

pub(super) fn with_point(digits: &str, scale: usize) -> String {
    let mut text = "0".repeat((scale + 1).saturating_sub(digits.len())) + digits;
    text.insert(text.len() - scale, '.');
    text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
    text
}
