//! The errors that the machine ends an update with.

use crate::{Error, ErrorKind};

const OTHER_DEPLOYMENT: &str = "the rows come from deployment";

pub(crate) fn other_deployment(stored: Option<&str>, served: Option<&str>) -> Error {
    let [stored, served] = [stored, served].map(|it| it.unwrap_or("unknown"));
    let message = format!("{OTHER_DEPLOYMENT} {stored}, and the server now has {served}");
    Error::new(ErrorKind::Checkpoint, message)
}

/// Returns whether the error means that no endpoint serves the deployment that a replica's rows
/// came from.
pub fn is_other_deployment(error: &Error) -> bool {
    error.kind() == ErrorKind::Checkpoint && error.message().contains(OTHER_DEPLOYMENT)
}

pub(super) fn cannot_go_back(from: u64, to: u64) -> Error {
    let message = format!("the mirror is at block {from}, and cannot go back to block {to}");
    Error::new(ErrorKind::Checkpoint, message)
}

pub(super) fn cannot_confirm(block: u64) -> Error {
    let message = format!("a reorg of block {block} cannot be ruled out");
    Error::new(ErrorKind::ChainChanged, message).with_advice(
        "Run again once that block is final, or remove the limit that `confirm_blocks` sets",
    )
}

pub(super) fn keeps_reloading(reason: &str) -> Error {
    Error::new(ErrorKind::ChainChanged, format!("{reason}, even after every row was read again"))
        .with_advice("Try again, with a single indexer if there are several")
}

/// Returns the error for a changed dependency. Only a query that is recovering from pruning fails
/// with it: a mirror has no dependencies, and a feed reads the list again.
pub(crate) fn dependency_changed() -> Error {
    Error::new(ErrorKind::ChainChanged, "an entity that the rows refer to changed during the read")
}
