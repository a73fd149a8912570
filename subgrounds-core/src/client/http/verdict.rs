//! What a server's error means. Neither graph-node nor the gateway gives a code, only words.

use std::time::Duration;

use crate::ErrorKind;

/// The variants go from the most to the least hopeful.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    /// The server caps `first` at this.
    FirstCap(u32),
    /// The server caps `skip` at this.
    SkipCap(u32),
    /// The chain was reorganised while the request ran.
    Reorganised,
    /// A smaller request may succeed.
    Heavy,
    /// The reply is past the client's own limit. Only a smaller request can succeed.
    Oversized,
    /// The indexer is this many blocks short of the one asked for.
    Lagging(u64),
    /// The indexer lags, or the block has left the chain.
    UnknownHash,
    /// It took too long. If that happens again, a smaller request may succeed.
    Slow,
    RateLimited(Option<Duration>),
    /// The same request may succeed.
    Transient,
    /// It may pass, but more likely the URL is wrong.
    Doubtful,
    Pruned,
    Permanent(ErrorKind),
}

const HEAVY: [&str; 5] = [
    "Query timed out",
    "is larger than the allowed limit of",
    "query is too expensive",
    "Possible solutions are reducing the depth",
    "canceling statement due to statement timeout",
];
const TRANSIENT: [&str; 3] = [
    "service is overloaded",
    "database unavailable",
    "canceling statement due to conflict with recovery",
];

impl Verdict {
    /// Every error must pass for a request to succeed, so the worst counts.
    pub(super) fn of_errors(messages: &[String]) -> Self {
        messages
            .iter()
            .map(|it| Self::of_message(it))
            .max_by_key(Self::rank)
            .unwrap_or(Self::Transient)
    }

    fn of_message(message: &str) -> Self {
        let starts = |prefixes: &[&str]| prefixes.iter().any(|it| message.starts_with(it));
        if let Some(indexers) = message.strip_prefix("bad indexers: ") {
            // One good indexer is enough, so the best counts.
            let reasons =
                indexers.split(", 0x").map(|it| it.split_once(": ").map_or(it, |it| it.1));
            reasons.map(Self::of_indexer).min_by_key(Self::rank).unwrap_or(Self::Transient)
        } else if starts(&["auth error: "]) {
            Self::Permanent(ErrorKind::Auth)
        } else if starts(&["internal error: ", "no indexers found"]) {
            Self::Transient
        } else if starts(&["subgraph not found: ", "bad query: "]) {
            Self::Permanent(ErrorKind::Rejected)
        } else {
            Self::of_graph_node(message)
        }
    }

    fn of_indexer(reason: &str) -> Self {
        if let Some(message) = reason.strip_prefix("BadResponse(unattestable response: ") {
            return Self::of_graph_node(message);
        }
        match (number_after(reason, "missing block: "), number_after(reason, "latest: ")) {
            (Some(wanted), Some(latest)) if wanted > latest => Self::Lagging(wanted - latest),
            (Some(_), Some(_)) => Self::Pruned,
            _ if reason.contains("missing block") => Self::UnknownHash,
            _ if reason.contains("indexing_error") => Self::Permanent(ErrorKind::Indexing),
            _ if reason.starts_with("Timeout") => Self::Slow,
            _ => Self::Transient,
        }
    }

    fn of_graph_node(message: &str) -> Self {
        let has = |phrases: &[&str]| phrases.iter().any(|it| message.contains(it));
        // A value of 0 or less is the query's own mistake, whatever the cap.
        let cap = |argument: &str| {
            let cap = number_after(
                message,
                &format!("The `{argument}` argument must be between 0 and "),
            )?;
            u32::try_from(cap)
                .ok()
                .filter(|_| number_after(message, "but is ").is_some_and(|it| it > cap))
        };
        if let Some(cap) = cap("first").map(Self::FirstCap).or(cap("skip").map(Self::SkipCap)) {
            cap
        } else if let Some(head) = number_after(message, "has only indexed up to block number ") {
            let wanted = number_after(message, "data for block number ").unwrap_or(head);
            Self::Lagging(wanted.saturating_sub(head))
        } else if has(&["only has data starting at block number"]) {
            Self::Pruned
        } else if has(&["no block with that hash found"]) {
            Self::UnknownHash
        } else if has(&["the chain was reorganized while executing"]) {
            Self::Reorganised
        } else if has(&HEAVY) {
            Self::Heavy
        } else if has(&TRANSIENT) {
            Self::Transient
        } else if message.starts_with("indexing_error") {
            Self::Permanent(ErrorKind::Indexing)
        } else {
            Self::Permanent(ErrorKind::Rejected)
        }
    }

    /// `None` leaves it to the body.
    pub(super) fn of_status(status: u16, retry_after: Option<Duration>) -> Option<Self> {
        Some(match status {
            429 => Self::RateLimited(retry_after),
            500.. if retry_after.is_some() => Self::RateLimited(retry_after),
            408 | 504 | 524 => Self::Slow,
            500.. => Self::Transient,
            413 => Self::Heavy,
            401..=403 => Self::Permanent(ErrorKind::Auth),
            300..=399 => Self::Permanent(ErrorKind::Network),
            _ => return None,
        })
    }

    fn rank(&self) -> u8 {
        match self {
            Self::FirstCap(_) | Self::SkipCap(_) => 0,
            Self::Reorganised => 1,
            Self::Heavy | Self::Oversized => 2,
            Self::Lagging(_) => 3,
            Self::UnknownHash => 4,
            Self::Slow => 5,
            Self::RateLimited(_) | Self::Transient | Self::Doubtful => 6,
            Self::Pruned => 7,
            Self::Permanent(_) => 8,
        }
    }

    /// The kind of error, and what to do next, once the client has given up.
    pub(super) fn outcome(self) -> (ErrorKind, Option<&'static str>) {
        let (kind, advice) = match self {
            Self::FirstCap(_) | Self::SkipCap(_) => {
                (ErrorKind::Rejected, "Ask for less, or use `KeysetStrategy`, which obeys the cap")
            }
            Self::Reorganised => {
                (ErrorKind::ChainChanged, "Read again, some blocks behind the head")
            }
            Self::Heavy => (ErrorKind::TooHeavy, "Select less, or filter and sort by other fields"),
            Self::Oversized => (ErrorKind::TooHeavy, "Select less, or raise `max_reply_bytes`"),
            Self::Lagging(_) | Self::UnknownHash => {
                (ErrorKind::BlockUnavailable, "Try later, or choose a block that the server has")
            }
            Self::Pruned => (
                ErrorKind::BlockUnavailable,
                "Choose a later block; for a long read of a pruned subgraph, turn pinning off",
            ),
            Self::Slow => (ErrorKind::Network, "Try later, or raise the timeout"),
            Self::RateLimited(_) => (ErrorKind::RateLimited, "Try later, or set a rate limit"),
            Self::Transient => (ErrorKind::Network, "Try later, or allow more retries"),
            Self::Doubtful => (ErrorKind::Network, "Check the URL, and that the server is up"),
            Self::Permanent(ErrorKind::Auth) => {
                (ErrorKind::Auth, "Check the API key and its billing")
            }
            Self::Permanent(ErrorKind::Indexing) => (
                ErrorKind::Indexing,
                "The subgraph has failed; `subgraphError: allow` reads what it has",
            ),
            Self::Permanent(kind) => return (kind, None),
        };
        (kind, Some(advice))
    }
}

fn number_after(text: &str, label: &str) -> Option<u64> {
    let (_, rest) = text.split_once(label)?;
    rest.split(|it: char| !it.is_ascii_digit()).next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gateways_reasons_are_weighed() {
        let of = |reasons: &[&str]| {
            let reasons: Vec<_> = reasons.iter().map(|it| format!("0xab: {it}")).collect();
            Verdict::of_message(&format!("bad indexers: {{{}}}", reasons.join(", ")))
        };
        let pruned = "Unavailable(missing block: 5, latest: 9)";
        assert_eq!(of(&[pruned]), Verdict::Pruned);
        assert_eq!(of(&[pruned, "BadResponse(502)"]), Verdict::Transient);
        assert_eq!(of(&["Unavailable(missing block: 12, latest: 9)", pruned]), Verdict::Lagging(3));
        assert_eq!(of(&["Unavailable(missing block)"]), Verdict::UnknownHash);
        let cap = "BadResponse(unattestable response: The `first` argument must be between 0 and 100, but is 1000)";
        assert_eq!(of(&["Timeout", cap]), Verdict::FirstCap(100));
    }
}
