//! Classifies graph-node's errors, by the messages of its `QueryExecutionError` and `StoreError`.

use super::class::{ErrorClass, number_after};
use crate::ErrorKind;

/// The prefixes of errors that quote the query. The quoted text could contain any phrase, so these
/// errors must not be searched for the phrases below.
const QUOTING: [&str; 12] = [
    "Invalid value provided for argument",
    "Failed to coerce value",
    "Filter not supported by value",
    "Child filter nesting not supported by value",
    "Cannot mix column filters",
    "Values passed to filter",
    "Query contains value with invalid type",
    "Invalid fulltext search query syntax",
    "Store error: unsupported filter",
    "Type `",
    "Entity `",
    "Unexpected `",
];

/// graph-node's error for an `interval` that an aggregation does not have.
const ABSENT_INTERVAL: &str = "panic processing query: we only collect fields that are objects";

const HEAVY: [&str; 8] = [
    "Query timed out",
    "database query timed out",
    "canceling statement due to statement timeout",
    "is larger than the allowed limit of",
    "query is too expensive",
    "Possible solutions are reducing the depth",
    "out of memory",
    "exceeds temp_file_limit",
];

const TRANSIENT: [&str; 8] = [
    "service is overloaded",
    "database unavailable",
    "canceling statement due to conflict with recovery",
    "server closed the connection",
    "has not started syncing yet",
    "operation was canceled",
    "panic processing query",
    "failed to resolve subgraph manifest",
];

/// The prefixes of database errors. Most of these errors are transient: a lost connection, a
/// restart, a full pool or a full disk.
const STORE: [&str; 3] = ["Failed to get entities from store: ", "Store error: ", "store error: "];

/// Phrases in the database errors that a retry of the query would only repeat.
const PERMANENT_IN_STORE: [&str; 21] = [
    "cannot be used for parent ordering",
    "expected prefetched result",
    "unsupported filter",
    "query execution failed",
    "does not have a field",
    "does not have an attribute",
    "unknown table",
    "invalid identifier",
    "Child filter nesting",
    "Fulltext search",
    "deployment not found",
    "missing FROM-clause",
    "does not exist",
    "is ambiguous",
    "syntax error",
    "invalid byte sequence",
    "invalid input syntax",
    "out of range",
    "LIKE pattern",
    "number of parameters must be",
    "stack depth limit",
];

const EARLIEST_BLOCK: &str = "only has data starting at block number ";

/// Returns the earliest block that the node still has, if the message names that block.
pub(super) fn earliest_block(message: &str) -> Option<u64> {
    number_after(message, EARLIEST_BLOCK)
}

pub(super) fn classify(message: &str) -> ErrorClass {
    let rejected = ErrorClass::Permanent(ErrorKind::Rejected);
    // Drop the SQL at the end of the message, because it contains the query's own values.
    let message = message.split(", query = ").next().unwrap_or(message);
    let starts = |prefixes: &[&str]| prefixes.iter().any(|it| message.starts_with(it));
    let has = |phrases: &[&str]| phrases.iter().any(|it| message.contains(it));
    let is_bad_value = starts(&["Failed to decode `"]) && !starts(&["Failed to decode `block."]);
    if starts(&QUOTING) || is_bad_value || starts(&[ABSENT_INTERVAL]) {
        rejected
    } else if let Some(class) = of_cap(message).or_else(|| of_block(message)) {
        class
    } else if has(&HEAVY) {
        ErrorClass::Heavy
    } else if has(&TRANSIENT) || (starts(&STORE) && !has(&PERMANENT_IN_STORE)) {
        ErrorClass::Transient
    } else if starts(&["indexing_error"]) {
        ErrorClass::Permanent(ErrorKind::Indexing)
    } else {
        rejected
    }
}

/// Recognizes an error about the server's limit on `first` or `skip`. A value of 0 or less does not
/// match: that is a mistake in the query, whatever the limit.
fn of_cap(message: &str) -> Option<ErrorClass> {
    let cap = |argument: &str| {
        let cap =
            number_after(message, &format!("The `{argument}` argument must be between 0 and "))?;
        u32::try_from(cap)
            .ok()
            .filter(|_| number_after(message, "but is ").is_some_and(|it| it > cap))
    };
    cap("first").map(ErrorClass::FirstCap).or(cap("skip").map(ErrorClass::SkipCap))
}

fn of_block(message: &str) -> Option<ErrorClass> {
    if let Some(head) = number_after(message, "has only indexed up to block number ") {
        let wanted = number_after(message, "data for block number ").unwrap_or(head);
        return Some(ErrorClass::of_lag(wanted, head));
    }
    let others = [
        (EARLIEST_BLOCK.trim_end(), ErrorClass::Pruned),
        ("no block with that hash found", ErrorClass::UnknownHash),
        ("the chain was reorganized while executing", ErrorClass::Reorged),
    ];
    others.into_iter().find(|(words, _)| message.contains(words)).map(|(_, class)| class)
}

#[cfg(test)]
mod tests {
    use super::*;

    const REJECTED: ErrorClass = ErrorClass::Permanent(ErrorKind::Rejected);

    #[test]
    fn the_databases_troubles_are_not_the_querys_fault() {
        for (cause, expected) in [
            ("server closed the connection unexpectedly", ErrorClass::Transient),
            ("terminating connection due to administrator command", ErrorClass::Transient),
            ("could not write to file \"base/pgsql_tmp/1\": No space left", ErrorClass::Transient),
            (
                "query execution failed: Subgraph `Qm` has not started syncing yet.",
                ErrorClass::Transient,
            ),
            ("database query timed out", ErrorClass::Heavy),
            ("canceling statement due to statement timeout, query = select 1", ErrorClass::Heavy),
            ("missing FROM-clause entry for table \"i1\"", REJECTED),
            ("operator does not exist: text > integer", REJECTED),
            ("SortKey::ChildKey cannot be used for parent ordering (yet)", REJECTED),
        ] {
            for prefix in STORE {
                assert_eq!(classify(&format!("{prefix}{cause}")), expected, "{cause}");
            }
        }
    }

    #[test]
    fn a_users_text_in_an_error_decides_nothing() {
        for message in [
            "Invalid value provided for argument `where`: String(\"Query timed out\")",
            "Failed to decode `BigInt` value: `no block with that hash found`",
            "Failed to get entities from store: syntax error, query = 'service is overloaded'",
        ] {
            assert_eq!(classify(message), REJECTED, "{message}");
        }
    }
}
