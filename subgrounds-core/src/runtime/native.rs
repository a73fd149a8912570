use std::task::{Context, Poll};
use std::time::SystemTime;

use tokio::runtime::Handle;
use tokio::task::JoinSet;
pub(crate) use tokio::time::{Instant, sleep_until};

use crate::{Error, ErrorKind};

/// Fails outside a Tokio runtime, where spawning or sleeping would panic.
pub(crate) fn check() -> Result<(), Error> {
    Handle::try_current().map(drop).map_err(|_| {
        Error::new(ErrorKind::Config, "the client needs a Tokio runtime")
            .with_advice("Call it from `#[tokio::main]`, or use the `blocking` feature")
    })
}

pub(crate) fn system_time() -> SystemTime {
    SystemTime::now()
}

/// Starts a task that runs until it ends by itself.
pub(crate) fn spawn_detached(task: impl Future<Output = ()> + Send + 'static) {
    tokio::spawn(task);
}

/// A set of running tasks. Dropping the set aborts them.
pub(crate) struct Tasks<T>(JoinSet<T>);

impl<T: Send + 'static> Tasks<T> {
    pub(crate) fn new() -> Self {
        Self(JoinSet::new())
    }

    pub(crate) fn spawn(&mut self, task: impl Future<Output = T> + Send + 'static) {
        self.0.spawn(task);
    }

    /// Polls for the next task to end. A panic in the task is propagated, because it can only come
    /// from the user's own code: a strategy, a transport or a hook.
    pub(crate) fn poll_join_next(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<T, Error>>> {
        self.0.poll_join_next(context).map_err(|error| match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            Err(_) => Error::new(ErrorKind::Config, "the runtime shut down during the read"),
        })
    }
}
