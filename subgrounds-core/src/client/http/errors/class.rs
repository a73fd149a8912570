use std::time::Duration;

use crate::ErrorKind;

/// The class of a failed request, which decides what the client does next. The variants are ordered
/// from the most transient to the most permanent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ErrorClass {
    /// The server limits `first` to this value.
    FirstCap(u32),
    /// The server limits `skip` to this value.
    SkipCap(u32),
    /// A reorg happened while the request ran.
    Reorged,
    /// The request was too expensive for the server. A smaller request may succeed.
    Heavy,
    /// The reply exceeds the client's own size limit. Only a smaller request can succeed.
    Oversized,
    /// The request took too long. If it times out again, a smaller request may succeed.
    Timeout,
    RateLimited(Option<Duration>),
    /// The same request may succeed if it is retried.
    Transient,
    /// The failure may be transient, but more likely the URL is wrong.
    LikelyWrongUrl,
    /// The indexer does not know the block's hash: it lags, has no block cache, or has seen a reorg
    /// orphan the block.
    UnknownHash,
    /// The indexer's head is too old for the client.
    Stale,
    /// The indexer is slightly behind the requested block.
    Lagging,
    Pruned,
    /// The server is reachable, but has no subgraph at the URL's path.
    WrongPath,
    Permanent(ErrorKind),
    /// The indexer is so far behind the requested block that it will not catch up during the
    /// retries.
    Syncing,
    /// The endpoint serves a different deployment from the one that the stored rows came from.
    OtherDeployment,
}

/// An indexer that is more than this many blocks behind counts as still syncing.
const MAX_LAG: u64 = 1000;

impl ErrorClass {
    /// Classifies an HTTP status. Returns `None` if only the body can decide the class.
    pub(crate) fn of_status(status: u16, retry_after: Option<Duration>) -> Option<Self> {
        Some(match status {
            429 => Self::RateLimited(retry_after),
            500.. if retry_after.is_some() => Self::RateLimited(retry_after),
            408 | 504 | 524 => Self::Timeout,
            500.. => Self::Transient,
            413 => Self::Heavy,
            401..=403 => Self::Permanent(ErrorKind::Auth),
            300..=399 => Self::Permanent(ErrorKind::Network),
            _ => return None,
        })
    }

    pub(crate) fn of_lag(wanted: u64, head: u64) -> Self {
        let lag = wanted.saturating_sub(head);
        if lag > MAX_LAG || (lag > head && lag > 10) { Self::Syncing } else { Self::Lagging }
    }

    /// Whether the cause may simply be that the indexer has not reached the block yet.
    pub(crate) fn is_lag(self) -> bool {
        matches!(self, Self::Lagging | Self::UnknownHash | Self::Syncing)
    }

    /// Orders the classes: the lower the rank, the more likely a retry is to succeed.
    pub(crate) fn rank(&self) -> u8 {
        match self {
            Self::FirstCap(_) | Self::SkipCap(_) => 0,
            Self::Reorged => 1,
            Self::Heavy | Self::Oversized => 2,
            Self::Timeout => 3,
            Self::RateLimited(_) | Self::Transient | Self::LikelyWrongUrl => 4,
            Self::UnknownHash => 5,
            Self::Stale | Self::Lagging => 6,
            Self::Pruned => 7,
            Self::WrongPath | Self::Permanent(_) => 8,
            Self::Syncing => 9,
            Self::OtherDeployment => 10,
        }
    }

    /// Returns the kind of error to report once the client has given up.
    pub(super) fn kind(self) -> ErrorKind {
        match self {
            Self::FirstCap(_) | Self::SkipCap(_) => ErrorKind::Rejected,
            Self::Reorged => ErrorKind::ChainChanged,
            Self::Heavy | Self::Oversized => ErrorKind::TooHeavy,
            Self::Lagging | Self::Syncing | Self::UnknownHash | Self::Pruned => {
                ErrorKind::BlockUnavailable
            }
            Self::Timeout | Self::Transient | Self::LikelyWrongUrl => ErrorKind::Network,
            Self::RateLimited(_) => ErrorKind::RateLimited,
            Self::Stale => ErrorKind::Stale,
            Self::WrongPath => ErrorKind::Config,
            Self::OtherDeployment => ErrorKind::Checkpoint,
            Self::Permanent(kind) => kind,
        }
    }
}

pub(super) fn number_after(text: &str, label: &str) -> Option<u64> {
    let (_, rest) = text.split_once(label)?;
    rest.split(|it: char| !it.is_ascii_digit()).next()?.parse().ok()
}
