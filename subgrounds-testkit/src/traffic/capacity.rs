//! A database that takes time for each row, and runs only so many requests at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

use super::{InFlight, Outcome, Request};

/// Makes the requests of an in-process transport take their turn and their time, on Tokio's clock.
///
/// Clones share one queue. Over HTTP, [`ServeOptions`](crate::ServeOptions) does the same.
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
    /// Runs `max_concurrent` requests at once, or any number if that is 0. Each takes
    /// `time_per_row` for every row that it [scans](crate::Stats::rows_scanned).
    pub fn new(max_concurrent: usize, time_per_row: Duration) -> Self {
        let turns = || Arc::new(Semaphore::new(max_concurrent.min(Semaphore::MAX_PERMITS)));
        Self { turns: (max_concurrent > 0).then(turns), time_per_row }
    }

    /// Waits for a turn, answers as [`InFlight::respond`] does, and waits out the rows' time.
    ///
    /// Turns go in order of arrival. Dropping the future gives up its turn.
    pub async fn respond(&self, open: &InFlight, request: &Request) -> Outcome {
        self.run(async { open.respond_with_cost(request) }).await
    }

    /// `work` gives its result, and the rows that it scanned.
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
