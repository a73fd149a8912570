//! Spawning, sleeping and the clock: Tokio's in a `native` program, and JavaScript's on the `web`.
//!
//! Both halves offer the same items with the same `Send` bounds, so no other code tells them apart.

#[cfg(not(target_family = "wasm"))]
mod native;
#[cfg(target_family = "wasm")]
mod web;

use std::time::Duration;

#[cfg(not(target_family = "wasm"))]
pub(crate) use native::*;
#[cfg(target_family = "wasm")]
pub(crate) use web::*;

/// Longer waits serve nobody, and would overflow the clock.
pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(366 * 24 * 3600);

pub(crate) async fn sleep(time: Duration) {
    sleep_until(Instant::now() + time.min(LONGEST_WAIT)).await;
}

#[derive(Debug)]
pub(crate) struct TimedOut;

pub(crate) async fn timeout<T>(
    limit: Duration,
    future: impl Future<Output = T>,
) -> Result<T, TimedOut> {
    tokio::select! {
        biased;
        output = future => Ok(output),
        () = sleep(limit) => Err(TimedOut),
    }
}

impl<T: Send + 'static> Tasks<T> {
    /// The output of the next task to end. `None` if there is no task.
    pub(crate) async fn join_next(&mut self) -> Option<Result<T, crate::Error>> {
        std::future::poll_fn(|context| self.poll_join_next(context)).await
    }
}
