//! The errors of The Graph's gateway. `Display` gives its words.

use std::fmt;

use super::Request;
use crate::engine::Answer;
use crate::graphql::{Cause, Failure};
use crate::random::Random;

/// The gateway cuts an indexer's message to so many bytes.
const MAX_MESSAGE: usize = 256;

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
    /// `bad indexers: {..}`, with a reason for each indexer, tried or not.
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
    /// `Unavailable(missing block: N)`: the indexer was asked, and has pruned the block.
    Pruned {
        /// The block that was asked for.
        block: u32,
    },
    /// `Unavailable(no status: ..)`: the indexer was never tried, since it reports no progress.
    NoStatus,
    /// `Unavailable(blocked (..))`: the indexer was never tried, since the gateway distrusts it.
    Blocked,
    /// `Unavailable(not supported: ..)`: the indexer was never tried, since it is too old.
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
    /// What the gateway makes of an error in an indexer's reply, unless it passes it on.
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

    /// The reason for an indexer that is still syncing, beside one that failed for this reason.
    fn of_syncing(&self, named_block: Option<u32>, head: u32) -> Self {
        match named_block {
            Some(block) => Self::MissingBlock { block, latest: block.min(head) / 10 },
            None if *self == Self::UnknownHash => Self::UnknownHash,
            None => Self::TooFarBehind,
        }
    }
}

impl GatewayError {
    /// What the gateway says in place of a reply with these errors, unless it passes the reply on.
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
        // The gateway sorts by address, which says nothing. One query always gets one order.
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
