//! Sends the requests of one read to the endpoint in use, and counts what they cost.

use std::sync::{Arc, Mutex};

use subgrounds_schema::Schema;
use tracing::Instrument;

use super::retry::{Attempts, Decision, LONGEST_RETRY_AFTER, RetryContext, is_outage};
use super::status::Status;
use crate::client::http::{
    Answer, Endpoint, EndpointGroup, ErrorClass, Failure, GraphqlRequest, ReadSetup, Slot,
};
use crate::client::shared::Shared;
use crate::lock::lock;
use crate::pagination::Batch;
use crate::replication::other_deployment;
use crate::runtime::{self, Instant};
use crate::{Client, Error, ErrorKind};

/// Sends the requests of one read. Clones share that read's status and its choice of endpoint.
#[derive(Clone)]
pub(crate) struct Sender {
    pub(super) client: Arc<Shared>,
    pub(super) setup: ReadSetup,
    pub(super) group: Arc<EndpointGroup>,
    /// `None` if the requests belong to no query, and only ask for a block or the schema.
    query_name: Option<Arc<str>>,
    pub(super) min_head: u64,
    /// The only deployment that the read may start on. It is set if the read adds to the rows of an
    /// earlier read.
    pub(super) required_deployment: Option<String>,
    /// The most root fields in a request, or `None` for the planner's default.
    pub(super) max_fields: Option<u32>,
    /// The value of `confirm_blocks` to use if the user has not set it.
    pub(super) default_confirm_blocks: Option<u64>,
    status: Arc<Mutex<Status>>,
    choice: Arc<Mutex<EndpointChoice>>,
}

/// The endpoints that a read uses, as indexes into the endpoint group.
#[derive(Default)]
struct EndpointChoice {
    /// `None` before the first request.
    current: Option<usize>,
    /// The first endpoint that proved to have the read's block.
    origin: Option<usize>,
}

impl Sender {
    pub(crate) fn new(client: &Client, url: Option<&str>) -> Result<Self, Error> {
        runtime::check()?;
        let (query_name, client) = (client.name.clone(), &client.shared);
        let has_rate_limit = client.connection.throttle.has_rate_limit();
        Ok(Self {
            client: client.clone(),
            setup: ReadSetup { has_rate_limit, ..ReadSetup::default() },
            group: client.groups.get(url)?,
            query_name,
            min_head: 0,
            required_deployment: None,
            max_fields: None,
            default_confirm_blocks: None,
            status: Arc::default(),
            choice: Arc::default(),
        })
    }

    pub(super) fn reporting_to(self, status: Arc<Mutex<Status>>) -> Self {
        Self { status, ..self }
    }

    pub(super) fn status(&self) -> Status {
        lock(&self.status).clone()
    }

    /// Returns the endpoint that the next request is likely to go to.
    pub(crate) fn endpoint(&self) -> &Endpoint {
        let current = lock(&self.choice).current;
        &self.group.endpoints()[current.unwrap_or_else(|| self.group.preference(Instant::now())[0])]
    }

    /// Returns the endpoint of a request's latest attempt.
    pub(super) fn endpoint_of(&self, attempts: &Attempts) -> &Endpoint {
        &self.group.endpoints()[attempts.endpoint]
    }

    /// Rejects a first reply that does not come from the required deployment. `Pin` checks the
    /// later replies against the first.
    pub(super) fn check_deployment(&self, served: Option<&str>) -> Result<(), Failure> {
        let required =
            self.required_deployment.as_deref().filter(|_| lock(&self.choice).origin.is_none());
        if required.zip(served).is_none_or(|(required, served)| required == served) {
            return Ok(());
        }
        let class = ErrorClass::OtherDeployment;
        Err(Failure { class, cause: class, error: other_deployment(required, served) })
    }

    /// Records a reply that has passed every check, which proves that its endpoint has the read's
    /// block.
    pub(super) fn accept(&self, attempts: &Attempts) {
        lock(&self.choice).origin.get_or_insert(attempts.endpoint);
        let endpoint = self.endpoint_of(attempts);
        lock(&endpoint.health).on_answer();
        lock(&self.status).info.endpoint = Some(endpoint.shown().to_owned());
    }

    /// Updates the status that the caller sees, and calls the progress hook.
    pub(super) fn report(&self, change: impl FnOnce(&mut Status)) {
        let mut status = lock(&self.status);
        change(&mut status);
        if let Some(hook) = &self.client.progress {
            let info = status.info.clone();
            drop(status);
            hook(&info);
        }
    }

    /// Allows the read to restart after the error that it is about to return.
    pub(super) fn allow_restart(&self) {
        lock(&self.status).may_restart = true;
    }

    /// Returns the server's own schema, which is fetched once for each deployment.
    pub(crate) async fn schema(&self) -> Result<Schema, Error> {
        let load = async || {
            let answer = self.send_with_retries(&GraphqlRequest::introspection()?).await;
            let data = Batch::from(&answer.map_err(|it| self.give_up(it))?.page).to_json();
            let schema = Schema::from_introspection(&format!(r#"{{"data":{data}}}"#));
            schema.map_err(|error| {
                Error::new(ErrorKind::Schema, error.message()).context(self.endpoint().shown())
            })
        };
        self.group.schema().get_or_try_init(load).await.cloned()
    }

    /// Sends a request, with retries. This is for requests that cannot be made smaller and are not
    /// pinned to a block.
    pub(super) async fn send_with_retries(
        &self,
        request: &GraphqlRequest,
    ) -> Result<Answer, Failure> {
        let mut attempts = Attempts::default();
        loop {
            match self.send_once(request, &mut attempts).await {
                Ok(answer) => {
                    lock(&self.endpoint_of(&attempts).health).on_answer();
                    return Ok(answer);
                }
                Err(failure) => self.wait_to_retry(failure, &mut attempts).await?,
            }
        }
    }

    pub(super) async fn send_once(
        &self,
        request: &GraphqlRequest,
        attempts: &mut Attempts,
    ) -> Result<Answer, Failure> {
        if lock(&self.choice).current.is_none() {
            self.compare_heads_if_due().await;
        }
        self.send_in(self.client.connection.throttle.slot().await, request, attempts).await
    }

    /// Sends a request once, in a throttle slot that the caller has acquired.
    pub(super) async fn send_in(
        &self,
        slot: Slot<'_>,
        request: &GraphqlRequest,
        attempts: &mut Attempts,
    ) -> Result<Answer, Failure> {
        let admit = || self.group.admit(Instant::now(), self.client.options.cooldown);
        attempts.endpoint = *lock(&self.choice).current.get_or_insert_with(admit);
        let number = self.count_request()?;
        let name = self.query_name.as_deref().unwrap_or(request.default_name);
        let span = tracing::debug_span!("subgrounds.request", number);
        let answer = self
            .client
            .connection
            .send(self.endpoint_of(attempts), request, name, slot)
            .instrument(span)
            .await?;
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

    fn context(&self) -> RetryContext {
        let (options, origin) = (&self.client.options, lock(&self.choice).origin);
        RetryContext {
            retries: options.retries,
            backoff: options.backoff,
            preference: self.group.preference(Instant::now()),
            origin,
            is_committed: lock(&self.status).has_yielded || !self.setup.block.is_free(),
        }
    }

    pub(super) fn has_untried_endpoint(&self, attempts: &Attempts) -> bool {
        attempts.untried(&self.context()).is_some()
    }

    /// Chooses the endpoint for the next attempt, and waits for any backoff. If there will be no
    /// further attempt, it returns the failure to report.
    pub(super) async fn wait_to_retry(
        &self,
        failure: Failure,
        attempts: &mut Attempts,
    ) -> Result<(), Failure> {
        if is_outage(&failure) {
            let asked =
                if let ErrorClass::RateLimited(asked) = failure.class { asked } else { None };
            let (mut health, cooldown) =
                (lock(&self.endpoint_of(attempts).health), self.client.options.cooldown);
            health.on_failure(Instant::now(), cooldown, asked.unwrap_or_default());
        }
        let endpoint = match attempts.on_failure(&failure, &self.context()) {
            Decision::GiveUp => return Err(self.summary(failure, std::mem::take(attempts))),
            Decision::MoveTo(endpoint) => {
                let to = self.group.endpoints()[endpoint].shown();
                tracing::warn!(error = %failure.error, to, "moving to another endpoint");
                endpoint
            }
            Decision::Wait { mut wait, endpoint, class } => {
                if let ErrorClass::RateLimited(asked) = class {
                    self.client.connection.throttle.back_off(asked.unwrap_or(wait));
                    wait = wait.max(asked.unwrap_or_default());
                }
                tracing::warn!(error = %failure.error, retry = attempts.failures, ?wait, "retrying a request");
                runtime::sleep(wait).await;
                endpoint
            }
        };
        lock(&self.choice).current = Some(endpoint);
        Ok(())
    }

    /// Returns the most transient failure, with a message that lists every endpoint's error.
    fn summary(&self, last: Failure, attempts: Attempts) -> Failure {
        let all = attempts.into_failures();
        let best = all.iter().map(|(_, it)| it).min_by_key(|it| it.cause.rank());
        let mut failure = best.cloned().unwrap_or(last);
        if let ErrorClass::RateLimited(Some(wait)) = failure.class
            && wait > LONGEST_RETRY_AFTER
        {
            let advice = format!("The server asks for a wait of {} seconds", wait.as_secs());
            failure.error = failure.error.with_advice(advice);
        }
        if all.len() > 1 {
            let said = all.iter().map(|(index, Failure { error, .. })| {
                let url = format!("{}: ", self.group.endpoints()[*index].shown());
                url.clone() + &error.message().replacen(&url, "", 1)
            });
            let message =
                format!("no endpoint could answer: {}", said.collect::<Vec<_>>().join("; "));
            let words = all.iter().flat_map(|(_, it)| it.error.server_messages().to_vec());
            failure.error =
                failure.error.with_message(message).with_server_messages(words.collect());
        }
        failure
    }

    pub(super) fn give_up(&self, failure: Failure) -> Error {
        failure.into_error(self.setup)
    }
}
