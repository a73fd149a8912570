//! The errors of The Graph's gateway. `Display` produces the gateway's messages.

use std::fmt;

use super::Request;
use crate::engine::Answer;
use crate::graphql::{Cause, Failure};
use crate::random::Random;

/// The gateway truncates an indexer's message to this many bytes.
const MAX_MESSAGE: usize = 256;

/// An error from The Graph's gateway. Each variant's description starts with the message, or the
/// start of the message, that the client sees.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GatewayError {
    /// `auth error: ..`, because the request has no API key.
    MissingKey,
    /// `auth error: ..`, because the API key is malformed.
    MalformedKey,
    /// `auth error: ..`, because the API key is unknown.
    UnknownKey,
    /// `auth error: ..`, because the API key's account requires payment.
    PaymentRequired,
    /// `auth error: ..`, because the API key has exceeded its spend limit.
    SpendLimit,
    /// `subgraph not found: ..`, with this subgraph id.
    SubgraphNotFound(String),
    /// `bad query: ..`, with this reason.
    BadQuery(String),
    /// `internal error: ..`
    Internal,
    /// `no indexers found`
    NoIndexers,
    /// `bad indexers: {..}`, with a reason for each indexer, including those that the gateway did
    /// not try.
    BadIndexers(Vec<IndexerError>),
}

/// Why the gateway got no answer from an indexer.
///
/// ```
/// use subgrounds_testkit::{GatewayError, IndexerError};
///
/// let reasons = vec![
///     IndexerError::NoStatus,
///     IndexerError::Pruned { block: 500 },
///     IndexerError::Blocked,
///     IndexerError::NotSupported,
/// ];
/// let message = GatewayError::BadIndexers(reasons).to_string();
/// assert!(message.contains("02: Unavailable(missing block: 500), "));
/// ```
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
    /// `Unavailable(missing block: N, latest: M)`: the indexer is lagging if N is greater than M,
    /// and otherwise has pruned the block.
    MissingBlock {
        /// The block that was asked for.
        block: u32,
        /// The indexer's head.
        latest: u32,
    },
    /// `Unavailable(missing block)`: the indexer does not know the hash.
    UnknownHash,
    /// `BadResponse(unattestable response: ..)`, with this error message from graph-node.
    Unattestable(String),
    /// `BadResponse(no attestation: indexing_error)`
    IndexingError,
    /// `Unavailable(missing block: N)`: the gateway tried the indexer, which has pruned the block.
    Pruned {
        /// The block that was asked for.
        block: u32,
    },
    /// `Unavailable(no status: ..)`: the gateway did not try the indexer, which reports no indexing
    /// progress.
    NoStatus,
    /// `Unavailable(blocked (..))`: the gateway has blocked the indexer, and did not try it.
    Blocked,
    /// `Unavailable(not supported: ..)`: the gateway did not try the indexer, whose software is too
    /// old.
    NotSupported,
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
            Self::Pruned { block } => write!(f, "Unavailable(missing block: {block})"),
            Self::NoStatus => f.write_str("Unavailable(no status: indexer not available)"),
            Self::Blocked => f.write_str("Unavailable(blocked (bad PoI))"),
            Self::NotSupported => {
                f.write_str("Unavailable(not supported: indexer-service version below minimum)")
            }
        }
    }
}

impl IndexerError {
    /// Converts an error in an indexer's reply to the gateway's reason, or returns `None` if the
    /// gateway forwards the error unchanged.
    fn of(Failure { cause, message, .. }: &Failure) -> Option<Self> {
        // An indexer that is too old for `and` and `or` would say this.
        let may_be_old = message.starts_with("Invalid value provided for argument `where`")
            && (message.contains(r#"{"or":"#) || message.contains(r#"{"and":"#));
        Some(match *cause {
            Cause::Query | Cause::Syntax if !may_be_old => return None,
            Cause::Query | Cause::Syntax | Cause::Node => {
                let end =
                    (0..=MAX_MESSAGE).rfind(|&end| message.is_char_boundary(end)).unwrap_or(0);
                Self::Unattestable(message[..end].to_owned())
            }
            Cause::MissingBlock { block, latest } if block <= latest => Self::Pruned { block },
            Cause::MissingBlock { block, latest } => Self::MissingBlock { block, latest },
            Cause::UnknownHash => Self::UnknownHash,
            Cause::Indexing => Self::IndexingError,
        })
    }

    /// Returns the reason to list for a second indexer that is still syncing, given that the first
    /// failed with `self`.
    fn of_syncing(&self, named_block: Option<u32>, head: u32) -> Self {
        match named_block {
            Some(block) => Self::MissingBlock { block, latest: block.min(head) / 10 },
            None if *self == Self::UnknownHash => Self::UnknownHash,
            None => Self::TooFarBehind,
        }
    }
}

impl GatewayError {
    /// Returns the error that the gateway sends instead of a reply with these errors, or `None` if
    /// it forwards the reply.
    pub(crate) fn replacing(
        failures: &[Failure],
        query: &str,
        named_block: Option<u32>,
        head: u32,
    ) -> Option<Self> {
        if let Some(failure) = failures.iter().find(|it| it.cause == Cause::Syntax) {
            return Some(Self::BadQuery(failure.message.clone()));
        }
        let reasons = failures.iter().filter_map(IndexerError::of);
        let reason = reasons.min_by_key(|it| *it == IndexerError::IndexingError)?;
        let syncing = reason.of_syncing(named_block, head);
        let untried = [IndexerError::NoStatus, IndexerError::Blocked, IndexerError::NotSupported];
        let mut reasons: Vec<_> = [reason, syncing].into_iter().chain(untried).collect();
        // The gateway sorts indexers by address, so the order is arbitrary. Shuffle them, with the
        // query as the seed so that the order is repeatable.
        let seed = query.bytes().fold(0, |seed: u64, it| seed.wrapping_mul(31) ^ u64::from(it));
        let mut random = Random::new([seed]);
        (1..reasons.len()).for_each(|last| reasons.swap(last, random.below(last + 1)));
        Some(Self::BadIndexers(reasons))
    }

    pub(crate) fn before_start_block(block: u32, start_block: u32) -> Self {
        Self::BadQuery(format!(
            "requested block {block}, before minimum `startBlock` of manifest {start_block}"
        ))
    }

    pub(crate) fn to_answer(&self) -> Answer {
        Answer::failed(Failure::query(self.to_string()))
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
