//! Chooses the advice to attach to an error, given the options that the user has already set.

use super::class::ErrorClass;
use crate::ErrorKind;

pub(crate) const READ_A_MIRROR: &str = "The server prunes the block before the read can finish; copy the subgraph with `subgrounds sync`, and query that";

/// The settings of a read that affect which advice is useful.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ReadSetup {
    pub(crate) block: BlockChoice,
    /// Whether the read uses a pagination strategy other than the default.
    pub(crate) has_own_strategy: bool,
    pub(crate) has_rate_limit: bool,
    /// Whether every root field has `subgraphError: allow`, and whether any has.
    pub(crate) all_allow_errors: bool,
    pub(crate) some_allow_errors: bool,
}

/// How a read's block was chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum BlockChoice {
    #[default]
    Head,
    BehindHead,
    User,
    Checkpoint,
}

impl BlockChoice {
    /// Whether a restarted read may use a different block.
    pub(crate) fn is_free(self) -> bool {
        matches!(self, Self::Head | Self::BehindHead)
    }
}

pub(super) fn advice(class: ErrorClass, is_gateway: bool, read: ReadSetup) -> Option<&'static str> {
    use BlockChoice::{BehindHead, Checkpoint, Head, User};
    Some(match (class, read.block) {
        (ErrorClass::FirstCap(_) | ErrorClass::SkipCap(_), _) if read.has_own_strategy => {
            "Ask for less, or use `KeysetStrategy`, which obeys the cap"
        }
        (ErrorClass::FirstCap(_) | ErrorClass::SkipCap(_), _) => "Ask for less",
        (ErrorClass::Reorged | ErrorClass::Pruned, Checkpoint) => {
            "Drop the rows so far, and start over"
        }
        (ErrorClass::Reorged, Head) => "Read again, some blocks behind the head",
        (ErrorClass::Reorged, BehindHead) => "Read again, further behind the head",
        (ErrorClass::Reorged, User) => "Read again, or choose an earlier block",
        (ErrorClass::Pruned, User) => "Choose a later block",
        (ErrorClass::Pruned, BehindHead) => "Read closer to the head",
        (ErrorClass::Pruned, Head) => READ_A_MIRROR,
        (ErrorClass::Lagging | ErrorClass::Syncing | ErrorClass::UnknownHash, User) => {
            "Try later, or choose a block that the server has"
        }
        (ErrorClass::Lagging | ErrorClass::Syncing | ErrorClass::UnknownHash, _) => "Try later",
        (ErrorClass::Stale, _) => "Try later, or use another server",
        (ErrorClass::Heavy, _) => "Select less, or filter and sort by other fields",
        (ErrorClass::Oversized, _) => "Select less, or raise `max_reply_bytes`",
        (ErrorClass::Timeout, _) if is_gateway => "Try later, or select less",
        (ErrorClass::Timeout, _) => "Try later, or raise the timeout",
        (ErrorClass::RateLimited(_), _) if read.has_rate_limit => {
            "Try later, or lower the rate limit"
        }
        (ErrorClass::RateLimited(_), _) => "Try later, or set a rate limit",
        (ErrorClass::Transient, _) => "Try later, or allow more retries",
        (ErrorClass::LikelyWrongUrl, _) => "Check the URL, and that the server is up",
        (ErrorClass::WrongPath, _) => {
            "On graph-node a URL's path looks like `/subgraphs/name/NAME` or `/subgraphs/id/DEPLOYMENT`"
        }
        (ErrorClass::Permanent(ErrorKind::Auth), _) => "Check the API key and its billing",
        (ErrorClass::Permanent(ErrorKind::Indexing), _) if is_gateway || read.all_allow_errors => {
            "The subgraph has failed, and this server gives no rows after that; read an earlier block"
        }
        (ErrorClass::Permanent(ErrorKind::Indexing), _) if read.some_allow_errors => {
            "The subgraph has failed; give the other root fields `subgraphError: allow` too"
        }
        (ErrorClass::Permanent(ErrorKind::Indexing), _) => {
            "The subgraph has failed; `subgraphError: allow` reads what it has"
        }
        (ErrorClass::Permanent(_) | ErrorClass::OtherDeployment, _) => return None,
    })
}
