//! Parses filter keys as graph-node does: by their suffix, without looking at the schema.

use std::cmp::Ordering::{self, Greater, Less};

#[derive(Clone, Copy)]
pub(super) enum Operator {
    Equal,
    In,
    /// `_gt`, `_gte`, `_lt` or `_lte`: how a cell must compare with the value, and whether an equal
    /// cell passes.
    Beyond(Ordering, bool),
    Contains,
    StartsWith,
    EndsWith,
    Child,
}

/// Each suffix must come before any shorter suffix that it ends with.
const SUFFIXES: [(&str, Operator); 20] = [
    ("_not", Operator::Equal),
    ("_gt", Operator::Beyond(Greater, false)),
    ("_gte", Operator::Beyond(Greater, true)),
    ("_lt", Operator::Beyond(Less, false)),
    ("_lte", Operator::Beyond(Less, true)),
    ("_not_in", Operator::In),
    ("_in", Operator::In),
    ("_not_contains", Operator::Contains),
    ("_not_contains_nocase", Operator::Contains),
    ("_contains", Operator::Contains),
    ("_contains_nocase", Operator::Contains),
    ("_not_starts_with", Operator::StartsWith),
    ("_not_starts_with_nocase", Operator::StartsWith),
    ("_starts_with", Operator::StartsWith),
    ("_starts_with_nocase", Operator::StartsWith),
    ("_not_ends_with", Operator::EndsWith),
    ("_not_ends_with_nocase", Operator::EndsWith),
    ("_ends_with", Operator::EndsWith),
    ("_ends_with_nocase", Operator::EndsWith),
    ("_", Operator::Child),
];

/// The parts of a key such as `name_not_contains_nocase`.
pub(super) struct Key<'a> {
    pub(super) field: &'a str,
    pub(super) suffix: &'static str,
    pub(super) operator: Operator,
    pub(super) negated: bool,
    pub(super) ignores_case: bool,
}

impl<'a> Key<'a> {
    /// Strips every repeat of the suffix, so `size_lt_lt` filters on `size`, and never on a field
    /// named `size_lt`.
    pub(super) fn parse(key: &'a str) -> Self {
        let found = SUFFIXES.into_iter().find(|(suffix, _)| key.ends_with(suffix));
        let (suffix, operator) = found.unwrap_or(("", Operator::Equal));
        Self {
            field: key.trim_end_matches(suffix),
            suffix,
            operator,
            negated: suffix.starts_with("_not"),
            ignores_case: suffix.ends_with("_nocase"),
        }
    }
}
