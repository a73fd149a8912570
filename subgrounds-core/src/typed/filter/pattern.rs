//! Text filters, which the server turns into SQL's `LIKE`.

use super::Condition;

/// Escapes `text` so that, as a `LIKE` pattern, it matches only itself.
pub(in crate::typed) fn literal(text: &str) -> String {
    text.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_")
}

/// Matches the entire value against `pattern`. The server has no `LIKE` filter, so this builds one
/// from `_contains`, `_starts_with` and `_ends_with`.
pub(in crate::typed) fn like(
    field: &'static str,
    pattern: &str,
    negated: bool,
    any_case: bool,
) -> Condition {
    const CONTAINS: [&str; 4] =
        ["_contains", "_not_contains", "_contains_nocase", "_not_contains_nocase"];
    const STARTS: [&str; 4] =
        ["_starts_with", "_not_starts_with", "_starts_with_nocase", "_not_starts_with_nocase"];
    const ENDS: [&str; 4] =
        ["_ends_with", "_not_ends_with", "_ends_with_nocase", "_not_ends_with_nocase"];
    let piece = |family: [&'static str; 4], negated: bool, pattern: &str| {
        Condition::column(
            field,
            family[usize::from(negated) + 2 * usize::from(any_case)],
            pattern.into(),
        )
    };
    // The server uses a `_contains` pattern unchanged if it starts or ends with `%`.
    if pattern.starts_with('%') || pattern.ends_with('%') {
        return piece(CONTAINS, negated, pattern);
    }
    let end = match has_percent_wildcard(pattern) {
        true => piece(ENDS, negated, pattern),
        false => piece(STARTS, !negated, &format!("{pattern}_")),
    };
    let both = [piece(STARTS, negated, pattern), end];
    if negated { Condition::any(both) } else { Condition::all(both) }
}

fn has_percent_wildcard(pattern: &str) -> bool {
    pattern.replace("\\\\", "").replace("\\%", "").contains('%')
}
