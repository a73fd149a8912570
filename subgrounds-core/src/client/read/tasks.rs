use tokio::task::JoinError;

use crate::{Error, ErrorKind};

/// A panic can only be a user's own, in a strategy, transport or hook, and it stays theirs.
pub(super) fn joined<T>(outcome: Result<T, JoinError>) -> Result<T, Error> {
    outcome.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Error::new(ErrorKind::Config, "the runtime shut down during the read"),
    })
}
