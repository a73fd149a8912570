//! The errors of The Graph's gateway. `Display` gives its words.

use std::fmt;

use super::Request;
use crate::graphql::{Cause, Failure};

/// An error of the gateway.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GatewayError {
    /// `auth error: `: the request has no key.
    MissingKey,
    /// `auth error: `: the key is malformed.
    MalformedKey,
    /// `auth error: `: the key is unknown.
    UnknownKey,
    /// `auth error: `: the key's account must pay.
    PaymentRequired,
    /// `auth error: `: the key is past its spend limit.
    SpendLimit,
    /// `subgraph not found: `, with this id.
    SubgraphNotFound(String),
    /// `bad query: `, with this reason.
    BadQuery(String),
    /// `internal error: `
    Internal,
    /// `no indexers found`
    NoIndexers,
    /// `bad indexers: {..}`, with a reason for each indexer that was tried.
    BadIndexers(Vec<IndexerError>),
}

/// Why the gateway got no answer from an indexer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexerError {
    /// `Timeout`
    Timeout,
    /// `BadResponse(502)`, with this HTTP status.
    Status(u16),
    /// `BadResponse(failed to connect)`
    FailedToConnect,
    /// `Unavailable(too far behind)`
    TooFarBehind,
    /// `Unavailable(missing block: N, latest: M)`: lag if N is above M, and otherwise pruning.
    MissingBlock {
        /// The block that was asked for.
        block: u32,
        /// The indexer's head.
        latest: u32,
    },
    /// `Unavailable(missing block)`: the indexer does not know the hash.
    UnknownHash,
    /// `BadResponse(unattestable response: ..)`, with this message of graph-node.
    Unattestable(String),
    /// `BadResponse(no attestation: indexing_error)`
    IndexingError,
}

impl fmt::Display for GatewayError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MissingKey => f.write_str("auth error: missing authorization header"),
            Self::MalformedKey => f.write_str("auth error: malformed API key"),
            Self::UnknownKey => f.write_str("auth error: API key not found"),
            Self::PaymentRequired => f.write_str("auth error: payment required for this API key"),
            Self::SpendLimit => f.write_str("auth error: spend limit exceeded for this API key"),
            Self::SubgraphNotFound(id) => write!(f, "subgraph not found: {id}"),
            Self::BadQuery(reason) => write!(f, "bad query: {reason}"),
            Self::Internal => f.write_str("internal error: the request could not be routed"),
            Self::NoIndexers => f.write_str("no indexers found"),
            Self::BadIndexers(reasons) => {
                let entries = reasons.iter().zip(1u32..).map(|(it, n)| format!("0x{n:040x}: {it}"));
                write!(f, "bad indexers: {{{}}}", entries.collect::<Vec<_>>().join(", "))
            }
        }
    }
}

impl fmt::Display for IndexerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Timeout => f.write_str("Timeout"),
            Self::Status(status) => write!(f, "BadResponse({status})"),
            Self::FailedToConnect => f.write_str("BadResponse(failed to connect)"),
            Self::TooFarBehind => f.write_str("Unavailable(too far behind)"),
            Self::MissingBlock { block, latest } => {
                write!(f, "Unavailable(missing block: {block}, latest: {latest})")
            }
            Self::UnknownHash => f.write_str("Unavailable(missing block)"),
            Self::Unattestable(it) => write!(f, "BadResponse(unattestable response: {it})"),
            Self::IndexingError => f.write_str("BadResponse(no attestation: indexing_error)"),
        }
    }
}

impl GatewayError {
    /// What the gateway says in place of a reply with this error, unless it passes the reply on.
    pub(super) fn replacing(failure: &Failure) -> Option<Self> {
        let reason = match failure.cause {
            Cause::Query => return None,
            Cause::Syntax => return Some(Self::BadQuery(failure.message.clone())),
            Cause::Node => IndexerError::Unattestable(failure.message.clone()),
            Cause::MissingBlock { block, latest } => IndexerError::MissingBlock { block, latest },
            Cause::UnknownHash => IndexerError::UnknownHash,
            Cause::Indexing => IndexerError::IndexingError,
        };
        Some(Self::BadIndexers(vec![reason]))
    }

    pub(super) fn check_key(request: &Request, key: &str) -> Result<(), Self> {
        let segments = || request.path.split(['/', '?']);
        let is_key = |it: &str| it.len() == 32 && it.bytes().all(|byte| byte.is_ascii_hexdigit());
        match request.header("authorization").map(|value| value.strip_prefix("Bearer ")) {
            _ if segments().any(|segment| segment == key) => Ok(()),
            Some(Some(given)) if given == key => Ok(()),
            Some(Some(_)) => Err(Self::UnknownKey),
            Some(None) => Err(Self::MalformedKey),
            None if segments().any(is_key) => Err(Self::UnknownKey),
            None => Err(Self::MissingKey),
        }
    }
}
