//! Drives the planner of the default strategy: sends the requests that the planner asks for, and
//! passes the replies back to it.

use std::sync::Arc;
use std::time::Duration;

use subgrounds_schema::Schema;
use tokio::sync::mpsc;
use tracing::Instrument;

use super::retry::Attempts;
use super::root::{Chunk, PendingRoot};
use super::session::{SendError, Session, WhenHeavy};
use crate::Error;
use crate::client::http::GraphqlRequest;
use crate::pagination::planner::{PlannedRequest, Planner, RequestId};
use crate::pagination::{Page, PaginationError};
use crate::query::Document;
use crate::runtime::Tasks;

type PageOutcome = Result<(Page, Duration), SendError>;

struct PlannerDriver {
    session: Arc<Session>,
    planner: Planner,
    roots: Vec<PendingRoot>,
    in_flight: Tasks<(RequestId, Attempts, PageOutcome)>,
    /// The attempts of a refused request. The smaller request that replaces it continues from them.
    attempts: Attempts,
}

pub(super) async fn run(
    session: Arc<Session>,
    schema: &Schema,
    document: &Document,
    roots: Vec<PendingRoot>,
    chunks: &mpsc::Sender<Chunk>,
) -> Result<(), Error> {
    let (sender, starts) = (&session.sender, roots.iter().map(|it| it.start.clone()).collect());
    let mut planner = Planner::new(
        schema,
        document,
        starts,
        sender.endpoint().limits(),
        sender.client.options.concurrency,
    );
    sender.max_fields.into_iter().for_each(|it| planner.set_max_fields(it));
    let (in_flight, attempts) = (Tasks::new(), Attempts::default());
    let mut driver = PlannerDriver { session, planner, roots, in_flight, attempts };
    let outcome = driver.read(chunks).await;
    // Abort the requests that are still in flight.
    driver.in_flight = Tasks::new();
    // Deliver the rows that have already arrived, even though a later request failed.
    while outcome.as_ref().is_err_and(|error| !error.is_chain_changed())
        && let Some(chunk) = driver.next_chunk()
    {
        let _ = chunks.send(chunk).await;
    }
    outcome
}

impl PlannerDriver {
    async fn read(&mut self, chunks: &mpsc::Sender<Chunk>) -> Result<(), Error> {
        while !self.planner.is_done() {
            while let Some(request) = self.planner.poll_request().map_err(|it| self.failed(it))? {
                let (session, mut attempts) =
                    (self.session.clone(), std::mem::take(&mut self.attempts));
                let task = async move {
                    let outcome = send(&session, &request, &mut attempts).await;
                    (request.id, attempts, outcome)
                };
                self.in_flight.spawn(task.in_current_span());
            }
            tokio::select! {
                biased;
                Ok(room) = chunks.reserve(), if self.planner.has_rows() => {
                    if let Some(chunk) = self.next_chunk() {
                        room.send(chunk);
                    }
                }
                Some(sent) = self.in_flight.join_next() => self.on_outcome(sent?)?,
                // The receiver should be gone by now. In case it is not, fail, so that a partial
                // answer is not mistaken for a complete one.
                else => return Err(self.failed(Error::pagination("the read stopped before its end"))),
            }
        }
        Ok(())
    }

    fn on_outcome(
        &mut self,
        (id, attempts, outcome): (RequestId, Attempts, PageOutcome),
    ) -> Result<(), Error> {
        match outcome {
            Ok((page, took)) => {
                self.planner.on_reply(id, &page, took).map_err(|it| self.failed(it))
            }
            Err(SendError::Refused(refusal, _)) if self.planner.on_refusal(id, refusal) => {
                self.attempts = attempts;
                Ok(())
            }
            Err(SendError::Refused(_, error) | SendError::Failed(error)) => Err(error),
        }
    }

    fn next_chunk(&mut self) -> Option<Chunk> {
        let (root, part) = self.planner.poll_rows()?;
        self.session.sender.report(|status| status.info.rows += part.as_slice().len() as u64);
        Some(self.roots[root].chunk(part))
    }

    fn failed(&self, error: Error) -> Error {
        PaginationError::new(error, &self.planner).into()
    }
}

async fn send(session: &Session, request: &PlannedRequest, attempts: &mut Attempts) -> PageOutcome {
    if request.is_introspection {
        // Some hosts turn introspection off. The planner has a fallback for that, so only a
        // transient failure is an error.
        let answer =
            session.sender.send_with_retries(&GraphqlRequest::of(&request.document)?).await;
        return match answer {
            Err(failure) if failure.error.is_transient() => {
                Err(session.sender.give_up(failure).into())
            }
            answer => Ok((answer.map(|it| it.page).unwrap_or_default(), Duration::ZERO)),
        };
    }
    let when_heavy = if request.can_shrink { WhenHeavy::Shrink } else { WhenHeavy::Retry };
    let answer = session.send(&request.document, when_heavy, attempts).await?;
    Ok((answer.page, answer.took))
}
