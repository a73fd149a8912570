//! Sends a request until it succeeds, or is not worth sending again.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use subgrounds_schema::Schema;
use tokio::runtime::Handle;
use tracing::Instrument;

use crate::client::http::{Answer, Endpoint, Exchange, Failure, Verdict};
use crate::client::{Client, ReadInfo, Shared, lock};
use crate::pagination::Batch;
use crate::{Error, ErrorKind};

/// A server that asks for a longer wait has run out of a daily quota.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);
/// An indexer this far short of a block will not reach it within the retries.
const HOPELESS_LAG: u64 = 1000;
const DOUBTFUL_RETRIES: u32 = 2;
const MOST_DOUBLINGS: u32 = 6;

pub(crate) struct Sender {
    pub(super) client: Arc<Shared>,
    endpoint: Arc<Endpoint>,
    info: Arc<Mutex<ReadInfo>>,
}

/// The failures since the last success of one line of requests.
#[derive(Clone, Copy, Default)]
pub(super) struct Tries {
    failures: u32,
    timeouts: u32,
    doubts: u32,
}

pub(super) fn runtime() -> Result<Handle, Error> {
    Handle::try_current().map_err(|_| {
        Error::new(ErrorKind::Config, "the client needs a Tokio runtime")
            .with_advice("Call it from `#[tokio::main]`, or use the `blocking` feature")
    })
}

impl Sender {
    pub(crate) fn new(client: &Client, url: Option<&str>) -> Result<Self, Error> {
        runtime()?;
        let endpoint = client.shared.endpoints.get(url)?;
        Ok(Self { client: client.shared.clone(), endpoint, info: Arc::default() })
    }

    pub(super) fn reporting_to(self, info: Arc<Mutex<ReadInfo>>) -> Self {
        Self { info, ..self }
    }

    pub(super) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Changes what the caller can see of the read, and tells the progress hook.
    pub(super) fn report(&self, change: impl FnOnce(&mut ReadInfo)) {
        let mut info = lock(&self.info);
        change(&mut info);
        if let Some(hook) = &self.client.progress {
            let copy = info.clone();
            drop(info);
            hook(&copy);
        }
    }

    pub(crate) async fn schema(&self) -> Result<Schema, Error> {
        let load = async || {
            let answer = self.insist(&Exchange::introspection()?).await;
            let data = Batch::from(&answer.map_err(|failure| failure.error)?.page).to_json();
            let schema = Schema::from_introspection(&format!(r#"{{"data":{data}}}"#));
            schema.map_err(|error| {
                Error::new(ErrorKind::Schema, error.message()).context(self.endpoint.shown())
            })
        };
        self.endpoint.schema.get_or_try_init(load).await.cloned()
    }

    /// Sends a request that cannot be made smaller, and reads no pinned block.
    pub(super) async fn insist(&self, exchange: &Exchange) -> Result<Answer, Failure> {
        let mut tries = Tries::default();
        loop {
            match self.once(exchange).await {
                Ok(answer) => return Ok(answer),
                Err(failure) => self.wait(failure, &mut tries).await?,
            }
        }
    }

    pub(super) async fn once(&self, exchange: &Exchange) -> Result<Answer, Failure> {
        let number = self.spend()?;
        let span = tracing::debug_span!("subgrounds.request", number);
        let answer = exchange.send(&self.client, &self.endpoint).instrument(span).await?;
        tracing::debug!(number, bytes = answer.bytes, "got a reply");
        lock(&self.info).bytes += answer.bytes as u64;
        Ok(answer)
    }

    fn spend(&self) -> Result<u64, Failure> {
        let mut info = lock(&self.info);
        if let Some(budget) = self.client.options.max_requests.filter(|most| info.requests >= *most)
        {
            let error = Error::new(
                ErrorKind::Budget,
                format!("the query needs more than its budget of {budget} requests"),
            )
            .with_advice("Raise the budget, or ask for fewer rows");
            return Err(Failure { verdict: Verdict::Permanent(ErrorKind::Budget), error });
        }
        info.requests += 1;
        Ok(info.requests)
    }

    /// Waits before the next try, or gives the failure back if there is to be none.
    pub(super) async fn wait(&self, failure: Failure, tries: &mut Tries) -> Result<(), Failure> {
        let options = &self.client.options;
        tries.doubts += u32::from(failure.verdict == Verdict::Doubtful);
        tries.timeouts += u32::from(failure.verdict == Verdict::Slow);
        let is_hopeless = match failure.verdict {
            Verdict::Permanent(_)
            | Verdict::Pruned
            | Verdict::Oversized
            | Verdict::FirstCap(_)
            | Verdict::SkipCap(_) => true,
            Verdict::RateLimited(Some(wait)) if wait > LONGEST_RETRY_AFTER => {
                let advice = format!("The server asks for a wait of {} seconds", wait.as_secs());
                return Err(Failure { error: failure.error.with_advice(advice), ..failure });
            }
            Verdict::Lagging(blocks) => blocks > HOPELESS_LAG,
            _ => tries.doubts > DOUBTFUL_RETRIES,
        };
        if is_hopeless || tries.failures >= options.retries {
            return Err(failure);
        }
        let backoff = options.backoff * (1 << tries.failures.min(MOST_DOUBLINGS));
        let mut wait = backoff.mul_f64(1.0 - fastrand::f64() / 2.0);
        if let Verdict::RateLimited(asked) = failure.verdict {
            self.client.throttle.back_off(asked.unwrap_or(wait));
            wait = wait.max(asked.unwrap_or_default());
        }
        tries.failures += 1;
        tracing::warn!(error = %failure.error, retry = tries.failures, ?wait, "retrying a request");
        tokio::time::sleep(wait).await;
        Ok(())
    }
}

impl Tries {
    /// One timeout can be bad luck; more call for a smaller request.
    pub(super) fn keeps_timing_out(self) -> bool {
        self.timeouts > 1
    }
}
