//! Classifies the errors of The Graph's gateway.

use super::class::{ErrorClass, number_after};
use super::graph_node;
use crate::ErrorKind;

pub(super) const BAD_INDEXERS: &str = "bad indexers: ";

/// Returns the error class of each indexer that the message lists, or the class of the gateway's
/// own error. Returns `None` if the message does not come from the gateway.
pub(super) fn classify(message: &str) -> Option<Vec<ErrorClass>> {
    if let Some(list) = message.strip_prefix(BAD_INDEXERS) {
        return Some(reasons(list).filter_map(of_indexer).collect());
    }
    if start_block(message).is_some() {
        // graph-node refuses a block below the `startBlock` as if it were pruned.
        return Some(vec![ErrorClass::Pruned]);
    }
    let own = [
        ("auth error: ", ErrorClass::Permanent(ErrorKind::Auth)),
        ("internal error: ", ErrorClass::Transient),
        ("no indexers found", ErrorClass::Transient),
        ("subgraph not found: ", ErrorClass::Permanent(ErrorKind::Rejected)),
        ("bad query: ", ErrorClass::Permanent(ErrorKind::Rejected)),
    ];
    own.into_iter().find(|(start, _)| message.starts_with(start)).map(|(_, it)| vec![it])
}

/// Returns the manifest's `startBlock`, if the error says that the requested block is below it.
pub(super) fn start_block(message: &str) -> Option<u64> {
    let rest = message.strip_prefix("bad query: requested block ")?;
    number_after(rest, ", before minimum `startBlock` of manifest ")
}

/// Extracts the reasons from `{ADDRESS: REASON, ..}`. A reason may itself contain commas and
/// colons.
fn reasons(list: &str) -> impl Iterator<Item = &str> {
    let starts = list.match_indices(": ").filter(|(at, _)| {
        let before_address = list[..*at].trim_end_matches(|it: char| it.is_ascii_alphanumeric());
        let is_reason = |it: &&str| list[at + 2..].starts_with(it);
        (before_address == "{" || before_address.ends_with(", "))
            && ["Timeout", "Unavailable(", "BadResponse("].iter().any(is_reason)
    });
    let mut starts = starts.map(|(at, _)| at + 2).peekable();
    std::iter::from_fn(move || Some(&list[starts.next()?..*starts.peek().unwrap_or(&list.len())]))
}

/// Classifies one indexer's reason. Returns `None` for an indexer that the gateway never tried,
/// whose reason says nothing about the request.
fn of_indexer(reason: &str) -> Option<ErrorClass> {
    if let Some(message) = reason.strip_prefix("BadResponse(unattestable response: ") {
        return Some(match message.starts_with("internal error: ") {
            true => ErrorClass::Transient,
            false => graph_node::classify(message),
        });
    }
    if let Some(cause) = reason.strip_prefix("Unavailable(") {
        let numbers = cause.strip_prefix("missing block")?;
        let wanted = numbers.starts_with(':').then(|| number_after(numbers, ": ")).flatten();
        return Some(match (wanted, number_after(numbers, "latest: ")) {
            (Some(wanted), Some(head)) if wanted > head => ErrorClass::of_lag(wanted, head),
            (Some(_), _) => ErrorClass::Pruned,
            (None, _) => ErrorClass::UnknownHash,
        });
    }
    Some(match reason {
        _ if reason.starts_with("Timeout") => ErrorClass::Timeout,
        _ if reason.contains("indexing_error") => ErrorClass::Permanent(ErrorKind::Indexing),
        _ => ErrorClass::Transient,
    })
}
