//! Spawning, sleeping and the clock. The `native` module uses Tokio, and `web` uses JavaScript.
//!
//! Both modules offer the same items with the same `Send` bounds, so no other code needs to know
//! which is in use.

#[cfg(not(target_family = "wasm"))]
mod native;
#[cfg(target_family = "wasm")]
mod web;

use std::time::Duration;

#[cfg(not(target_family = "wasm"))]
pub(crate) use native::*;
#[cfg(target_family = "wasm")]
pub(crate) use web::*;

/// The cap on any wait. A longer wait is of no use, and could overflow the clock.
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
    /// Waits for the next task to end, and returns its output. Returns `None` if there are no
    /// tasks.
    pub(crate) async fn join_next(&mut self) -> Option<Result<T, crate::Error>> {
        std::future::poll_fn(|context| self.poll_join_next(context)).await
    }
}
