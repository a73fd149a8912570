//! Simulates a database that takes time for each row and runs a limited number of requests at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

use super::{InFlight, Outcome, Request};

/// Simulates a server's limited capacity for an in-process transport, by queueing and delaying
/// requests on Tokio's clock.
///
/// Clones share one queue. Over HTTP, use [`ServeOptions`](crate::ServeOptions) instead.
///
/// ```
/// use std::time::Duration;
/// use subgrounds_testkit::{Capacity, Request, sample::Sample};
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let subgraph = Sample::default().subgraph()?;
/// let capacity = Capacity::new(2, Duration::from_millis(1));
/// let request = Request::new(r#"{"query": "{ swaps(first: 10, skip: 90) { id } }"}"#);
///
/// let start = tokio::time::Instant::now();
/// capacity.respond(&subgraph.begin_request(), &request).await;
/// assert_eq!(start.elapsed(), Duration::from_millis(100));
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Capacity {
    turns: Option<Arc<Semaphore>>,
    time_per_row: Duration,
}

impl Capacity {
    /// Creates a queue that runs up to `max_concurrent` requests at once, where 0 means no limit.
    /// Each request takes `time_per_row` for every row that it [scans](crate::Stats::rows_scanned).
    pub fn new(max_concurrent: usize, time_per_row: Duration) -> Self {
        let turns = || Arc::new(Semaphore::new(max_concurrent.min(Semaphore::MAX_PERMITS)));
        Self { turns: (max_concurrent > 0).then(turns), time_per_row }
    }

    /// Waits in the queue, answers the request as [`InFlight::respond`] does, and then sleeps for
    /// the time that the scanned rows take.
    ///
    /// Requests run in order of arrival. Dropping the future gives up its position in the queue.
    pub async fn respond(&self, open: &InFlight, request: &Request) -> Outcome {
        self.run(async { open.respond_with_cost(request) }).await
    }

    /// `work` returns its result and the number of rows that it scanned.
    pub(crate) async fn run<T>(&self, work: impl Future<Output = (T, u64)>) -> T {
        let _turn = self.turn().await;
        let (result, rows) = work.await;
        let time = self.time_per_row.saturating_mul(rows.try_into().unwrap_or(u32::MAX));
        if !time.is_zero() {
            tokio::time::sleep(time).await;
        }
        result
    }

    async fn turn(&self) -> Option<SemaphorePermit<'_>> {
        self.turns.as_ref()?.acquire().await.ok()
    }
}
