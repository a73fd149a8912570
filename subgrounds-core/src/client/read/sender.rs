//! Sends the requests of one read to its endpoint, and counts what they cost.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use subgrounds_schema::Schema;
use tokio::runtime::Handle;
use tracing::Instrument;

use super::retry::{Attempts, LONGEST_RETRY_AFTER, RetryPolicy};
use super::status::Status;
use crate::client::http::{Answer, Circumstances, Endpoint, Failure, GraphqlRequest, Verdict};
use crate::client::shared::Shared;
use crate::lock::lock;
use crate::pagination::Batch;
use crate::{Error, ErrorKind};

pub(crate) struct Sender {
    pub(super) client: Arc<Shared>,
    pub(super) circumstances: Circumstances,
    endpoint: Arc<Endpoint>,
    status: Arc<Mutex<Status>>,
    /// Whether some indexer has shown that it has the read's block.
    is_block_known: AtomicBool,
}

pub(super) fn runtime() -> Result<Handle, Error> {
    Handle::try_current().map_err(|_| {
        Error::new(ErrorKind::Config, "the client needs a Tokio runtime")
            .with_advice("Call it from `#[tokio::main]`, or use the `blocking` feature")
    })
}

impl Sender {
    pub(crate) fn new(client: &Arc<Shared>, url: Option<&str>) -> Result<Self, Error> {
        runtime()?;
        let has_rate_limit = client.connection.throttle.has_rate_limit();
        Ok(Self {
            client: client.clone(),
            circumstances: Circumstances { has_rate_limit, ..Circumstances::default() },
            endpoint: client.endpoints.get(url)?,
            status: Arc::default(),
            is_block_known: false.into(),
        })
    }

    pub(super) fn reporting_to(self, status: Arc<Mutex<Status>>) -> Self {
        Self { status, ..self }
    }

    pub(super) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    pub(super) fn note_block_known(&self) {
        self.is_block_known.store(true, Ordering::Relaxed);
    }

    /// Changes what the caller can see of the read, and tells the progress hook.
    pub(super) fn report(&self, change: impl FnOnce(&mut Status)) {
        let mut status = lock(&self.status);
        change(&mut status);
        if let Some(hook) = &self.client.progress {
            let info = status.info.clone();
            drop(status);
            hook(&info);
        }
    }

    /// The server's own schema. It is asked for once for each deployment.
    pub(crate) async fn schema(&self) -> Result<Schema, Error> {
        let load = async || {
            let answer = self.send_with_retries(&GraphqlRequest::introspection()?).await;
            let data = Batch::from(&answer.map_err(|it| self.give_up(it))?.page).to_json();
            let schema = Schema::from_introspection(&format!(r#"{{"data":{data}}}"#));
            schema.map_err(|error| {
                Error::new(ErrorKind::Schema, error.message()).context(self.endpoint.shown())
            })
        };
        self.endpoint.schema().get_or_try_init(load).await.cloned()
    }

    /// Sends a request that cannot be made smaller, and reads no pinned block.
    pub(super) async fn send_with_retries(
        &self,
        request: &GraphqlRequest,
    ) -> Result<Answer, Failure> {
        let mut attempts = Attempts::default();
        loop {
            match self.send_once(request).await {
                Ok(answer) => return Ok(answer),
                Err(failure) => self.wait_to_retry(failure, &mut attempts).await?,
            }
        }
    }

    pub(super) async fn send_once(&self, request: &GraphqlRequest) -> Result<Answer, Failure> {
        let number = self.count_request()?;
        let span = tracing::debug_span!("subgrounds.request", number);
        let answer = self.client.connection.send(&self.endpoint, request).instrument(span).await?;
        tracing::debug!(number, bytes = answer.bytes, "got a reply");
        lock(&self.status).info.bytes += answer.bytes as u64;
        Ok(answer)
    }

    fn count_request(&self) -> Result<u64, Error> {
        let info = &mut lock(&self.status).info;
        if let Some(budget) = self.client.options.max_requests.filter(|most| info.requests >= *most)
        {
            let message = format!("the query needs more than its budget of {budget} requests");
            return Err(Error::new(ErrorKind::Budget, message)
                .with_advice("Raise the budget, or ask for fewer rows"));
        }
        info.requests += 1;
        Ok(info.requests)
    }

    pub(super) fn retry_policy(&self) -> RetryPolicy {
        RetryPolicy { retries: self.client.options.retries, backoff: self.client.options.backoff }
    }

    /// Waits before the next try, or gives the failure back if there is to be none.
    pub(super) async fn wait_to_retry(
        &self,
        mut failure: Failure,
        attempts: &mut Attempts,
    ) -> Result<(), Failure> {
        let is_block_known = self.is_block_known.load(Ordering::Relaxed);
        let Some(mut wait) =
            attempts.next_wait(failure.verdict, self.retry_policy(), is_block_known)
        else {
            if let Verdict::RateLimited(Some(wait)) = failure.verdict
                && wait > LONGEST_RETRY_AFTER
            {
                let advice = format!("The server asks for a wait of {} seconds", wait.as_secs());
                failure.error = failure.error.with_advice(advice);
            }
            return Err(failure);
        };
        if let Verdict::RateLimited(asked) = failure.verdict {
            self.client.connection.throttle.back_off(asked.unwrap_or(wait));
            wait = wait.max(asked.unwrap_or_default());
        }
        tracing::warn!(error = %failure.error, retry = attempts.failures, ?wait, "retrying a request");
        tokio::time::sleep(wait).await;
        Ok(())
    }

    pub(super) fn give_up(&self, failure: Failure) -> Error {
        failure.into_error(self.circumstances)
    }
}
