//! The runtime for WebAssembly. JavaScript values are not `Send`, so each future that holds such a
//! value runs as a separate task, and the client only awaits a channel.

use std::task::{Context, Poll};
use std::time::{Duration, SystemTime};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::sync::oneshot;
pub(crate) use wasm_bindgen_futures::spawn_local as spawn_detached;
pub(crate) use web_time::Instant;

use crate::{Error, ErrorKind};

/// `setTimeout` fires at once if its delay does not fit in 31 bits of milliseconds.
const LONGEST_TIMER: Duration = Duration::from_secs(24 * 3600);

/// Never fails, because JavaScript's event loop is always available.
pub(crate) fn check() -> Result<(), Error> {
    Ok(())
}

pub(crate) fn system_time() -> SystemTime {
    let since_1970 = web_time::SystemTime::now().duration_since(web_time::UNIX_EPOCH);
    SystemTime::UNIX_EPOCH + since_1970.unwrap_or_default()
}

/// Sleeps until the deadline. It yields to the event loop even if the deadline has passed, so that
/// a loop cannot freeze the page.
pub(crate) async fn sleep_until(deadline: Instant) {
    loop {
        let left = deadline.saturating_duration_since(Instant::now()).min(LONGEST_TIMER);
        // Round up, because a timer counts in whole milliseconds.
        let timer = spawn(gloo_timers::future::sleep(left + Duration::from_micros(999)));
        let _ = timer.await;
        if Instant::now() >= deadline {
            return;
        }
    }
}

/// Starts a task. Dropping the receiver aborts the task.
pub(crate) fn spawn<T: 'static>(task: impl Future<Output = T> + 'static) -> oneshot::Receiver<T> {
    let (mut sender, receiver) = oneshot::channel();
    spawn_detached(async move {
        tokio::select! {
            biased;
            () = sender.closed() => {}
            output = task => drop(sender.send(output)),
        }
    });
    receiver
}

pub(crate) fn task_failed(_: oneshot::error::RecvError) -> Error {
    Error::new(ErrorKind::Config, "a task of the client stopped before its end")
}

/// A set of running tasks. Dropping the set aborts them.
pub(crate) struct Tasks<T>(FuturesUnordered<oneshot::Receiver<T>>);

impl<T: Send + 'static> Tasks<T> {
    pub(crate) fn new() -> Self {
        Self(FuturesUnordered::new())
    }

    pub(crate) fn spawn(&mut self, task: impl Future<Output = T> + Send + 'static) {
        self.0.push(spawn(task));
    }

    pub(crate) fn poll_join_next(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<T, Error>>> {
        self.0.poll_next_unpin(context).map_err(task_failed)
    }
}
