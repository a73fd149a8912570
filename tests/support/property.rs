//! Seeded property tests whose failing cases are shrunk.
//!
//! A case makes its random choices with a [`CaseRng`], whose first values come from proptest. When
//! the case fails, proptest lowers those values, so a low value must stand for the simpler choice.
//!
//! `SUBGROUNDS_CASES` sets the number of cases, and `SUBGROUNDS_SEED` the first of them.
//! `SUBGROUNDS_SECONDS` runs cases for that long instead.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::ops::{Bound, RangeBounds};

use proptest::collection::vec;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestError, TestRng, TestRunner};

const SHRINKABLE_VALUES: usize = 160;

pub(crate) struct CaseRng {
    values: std::vec::IntoIter<u8>,
    /// For wide ranges, and for when proptest's values have run out.
    rest: fastrand::Rng,
}

/// Runs `property` with each case's number and random generator.
#[track_caller]
pub(crate) fn check(default_cases: u64, property: impl Fn(u64, &mut CaseRng)) {
    let setting = |name| std::env::var(name).ok().map(|it| it.parse::<u64>().unwrap());
    let first = setting("SUBGROUNDS_SEED").unwrap_or(0);
    let (started, seconds) = (std::time::Instant::now(), setting("SUBGROUNDS_SECONDS"));
    for seed in first.. {
        let cases = setting("SUBGROUNDS_CASES").unwrap_or(default_cases);
        if seconds.map_or(seed - first == cases, |it| started.elapsed().as_secs() >= it) {
            return println!("{} cases", seed - first);
        }
        let config = Config {
            failure_persistence: None,
            max_shrink_iters: 4000,
            max_shrink_time: 3_000,
            ..Config::default()
        };
        let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
        let mut runner = TestRunner::new_with_rng(config, rng);
        let values = vec(proptest::num::u8::ANY, SHRINKABLE_VALUES).new_tree(&mut runner).unwrap();
        let outcome = runner.run_one(values, |values| {
            property(seed, &mut CaseRng { values: values.into_iter(), ..CaseRng::with_seed(seed) });
            Ok(())
        });
        if let Err(TestError::Fail(reason, _) | TestError::Abort(reason)) = outcome {
            panic!("case {seed} fails, and shrinks to: {reason}");
        }
    }
}

macro_rules! integers {
    ($($type:ident)*) => {$(
        pub(crate) fn $type(&mut self, range: impl RangeBounds<$type>) -> $type {
            let start = match range.start_bound() {
                Bound::Included(start) => *start as i128,
                _ => $type::MIN as i128,
            };
            let end = match range.end_bound() {
                Bound::Included(end) => *end as i128 + 1,
                Bound::Excluded(end) => *end as i128,
                Bound::Unbounded => $type::MAX as i128 + 1,
            };
            (start + self.below(end - start)) as $type
        }
    )*};
}

impl CaseRng {
    /// Creates a generator whose values are not shrunk, for bulk data.
    pub(crate) fn with_seed(seed: u64) -> Self {
        Self { values: Vec::new().into_iter(), rest: fastrand::Rng::with_seed(seed) }
    }

    fn below(&mut self, count: i128) -> i128 {
        match (count <= 256).then(|| self.values.next()).flatten() {
            Some(value) => i128::from(value) * count / 256,
            None => self.rest.i128(0..count),
        }
    }

    integers!(u8 u32 u64 usize i32 i64);

    pub(crate) fn one_in(&mut self, times: u32) -> bool {
        self.u32(..times) == times - 1
    }

    /// Returns the text with a few typos: parts are dropped, doubled, cut off or replaced.
    pub(crate) fn damaged(&mut self, text: &str) -> String {
        const ODD: [&str; 24] = [
            "",
            "\"",
            "\\",
            "{",
            "}",
            "[",
            "]",
            ",",
            ":",
            "(",
            ")",
            "-",
            "0",
            "1",
            "9",
            "4294967296",
            "18446744073709551615",
            "1e999",
            "null",
            "é",
            "🦊",
            "\\ud800",
            "\n",
            "\0",
        ];
        let mut letters: Vec<char> = text.chars().collect();
        for _ in 0..self.u32(1..4) {
            let digits: Vec<usize> =
                (0..letters.len()).filter(|it| letters[*it].is_ascii_digit()).collect();
            let start = if digits.is_empty() || self.one_in(2) {
                self.usize(..=letters.len())
            } else {
                *self.pick(&digits)
            };
            let end = start
                .saturating_add(*self.pick(&[0, 1, 1, 1, 4, 20, usize::MAX]))
                .min(letters.len());
            let new = if self.one_in(6) {
                letters[start..end].repeat(2)
            } else {
                self.pick(&ODD).chars().collect()
            };
            letters.splice(start..end, new);
        }
        letters.into_iter().collect()
    }

    pub(crate) fn pick<'a, T>(&mut self, from: &'a [T]) -> &'a T {
        &from[self.usize(..from.len())]
    }
}
