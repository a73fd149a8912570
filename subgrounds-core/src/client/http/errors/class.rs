use std::time::Duration;

use crate::ErrorKind;

/// What can be done about a failed request. The variants go from the most transient to the most permanent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ErrorClass {
    /// The server caps `first` at this.
    FirstCap(u32),
    /// The server caps `skip` at this.
    SkipCap(u32),
    /// The chain was reorganised while the request ran.
    Reorged,
    /// A smaller request may succeed.
    Heavy,
    /// The reply is past the client's own limit. Only a smaller request can succeed.
    Oversized,
    /// It took too long. If that happens again, a smaller request may succeed.
    Timeout,
    RateLimited(Option<Duration>),
    /// The same request may succeed.
    Transient,
    /// It may pass, but more likely the URL is wrong.
    LikelyWrongUrl,
    /// The indexer lags, has no cache of blocks, or has seen the block leave the chain.
    UnknownHash,
    /// The indexer's head is too old for the client.
    Stale,
    /// The indexer is a little short of the block.
    Lagging,
    Pruned,
    /// The server is there, but has no subgraph at the URL's path.
    WrongPath,
    Permanent(ErrorKind),
    /// The indexer is so far short of the block that it will not reach it within the retries.
    Syncing,
    /// The endpoint serves another deployment than the one that stored rows are of.
    OtherDeployment,
}

/// An indexer that is further behind is still syncing.
const MAX_LAG: u64 = 1000;

impl ErrorClass {
    /// `None` leaves it to the body.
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

    /// Whether the indexer may just not have reached the block.
    pub(crate) fn is_lag(self) -> bool {
        matches!(self, Self::Lagging | Self::UnknownHash | Self::Syncing)
    }

    /// Lower is more likely to succeed on a retry.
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

    /// The kind of error, once the client has given up.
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
