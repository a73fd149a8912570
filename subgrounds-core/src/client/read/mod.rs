//! One query in progress, on a task of its own, so that requests go on while rows are decoded.
//!
//! A `session` gives each request the `pin` and the current `load`, and a `sender` retries it.
//! The default strategy runs as concurrent `ranges`; any other runs `sequential`ly.

mod load;
mod pin;
mod ranges;
mod root;
mod sender;
mod sequential;
mod session;

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use tokio::sync::mpsc;
use tokio::task::{JoinError, JoinSet};
use tracing::Instrument;

pub(super) use pin::{Anchor, fix_anchor};
use root::{Root, roots_left};
pub(super) use sender::Sender;
use session::Session;

use super::fetch::Rows;
use super::{Checkpoint, Client, ReadInfo, lock};
use crate::pagination::list::SortOrder;
use crate::pagination::{SkipStrategy, Strategy};
use crate::query::Document;
use crate::{Error, ErrorKind};

/// The next rows of the answer. Every root field gets at least one chunk.
pub(super) struct Chunk {
    pub(super) root: usize,
    pub(super) rows: Rows,
    pub(super) order: Option<Arc<SortOrder>>,
}

pub(super) enum Event {
    Rows(Chunk),
    /// The rows so far are void: the read has begun again at a newer block.
    Restarted,
}

/// Why a read ended early.
pub(super) struct Halt {
    error: Error,
    /// The block that the client chose is gone, so a new read may succeed.
    is_stale: bool,
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self { error, is_stale: false }
    }
}

pub(super) struct Read {
    client: Client,
    document: Document,
    from: Option<Checkpoint>,
    info: Arc<Mutex<ReadInfo>>,
    restarts: u32,
    state: State,
}

enum State {
    New,
    /// Dropping the set aborts its one task, and so that task's requests.
    Running(mpsc::Receiver<Chunk>, JoinSet<Result<(), Halt>>),
    Ended,
}

impl Read {
    pub(super) fn new(client: &Client, document: Document, from: Option<Checkpoint>) -> Self {
        Self {
            client: client.clone(),
            document,
            from,
            info: Arc::default(),
            restarts: 0,
            state: State::New,
        }
    }

    pub(super) fn info(&self) -> ReadInfo {
        lock(&self.info).clone()
    }

    pub(super) fn stop(&mut self) {
        self.state = State::Ended;
    }

    pub(super) fn poll_event(
        &mut self,
        context: &mut Context<'_>,
        may_restart: bool,
    ) -> Poll<Option<Result<Event, Error>>> {
        if matches!(self.state, State::New) {
            self.state = State::Ended;
            self.state = self.spawn()?;
        }
        let State::Running(chunks, task) = &mut self.state else { return Poll::Ready(None) };
        if let Some(chunk) = ready!(chunks.poll_recv(context)) {
            return Poll::Ready(Some(Ok(Event::Rows(chunk))));
        }
        let outcome = ready!(task.poll_join_next(context));
        self.state = State::Ended;
        let Halt { error, is_stale } = match outcome.map(joined) {
            None | Some(Ok(Ok(()))) => return Poll::Ready(None),
            Some(Ok(Err(halt))) => halt,
            Some(Err(error)) => error.into(),
        };
        Poll::Ready(Some(match is_stale {
            true if !may_restart => {
                Err(error.context("the stream has yielded rows, so it cannot start again"))
            }
            true if self.restarts < self.client.shared.options.restarts => {
                tracing::warn!(%error, "starting the read again");
                (self.restarts, self.state) = (self.restarts + 1, State::New);
                let ReadInfo { requests, bytes, .. } = self.info();
                self.info =
                    Arc::new(Mutex::new(ReadInfo { requests, bytes, ..ReadInfo::default() }));
                Ok(Event::Restarted)
            }
            _ => Err(error),
        }))
    }

    fn spawn(&self) -> Result<State, Error> {
        self.document.check()?;
        if let Some(from) = &self.from {
            from.check_against(&self.document)?;
            self.client.anchor.check_resumes(from)?;
        }
        let runtime = sender::runtime()?;
        let sender =
            Sender::new(&self.client, self.document.url())?.reporting_to(self.info.clone());
        let span = tracing::info_span!("subgrounds.query", url = %sender.endpoint().shown());
        let (chunks_in, chunks) = mpsc::channel(1);
        let read =
            run(self.client.clone(), sender, self.document.clone(), self.from.clone(), chunks_in);
        let mut task = JoinSet::new();
        task.spawn_on(read.instrument(span), &runtime);
        Ok(State::Running(chunks, task))
    }
}

/// A panic can only be a user's own, in a strategy, transport or hook, and it stays theirs.
fn joined<T>(outcome: Result<T, JoinError>) -> Result<T, Error> {
    outcome.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Error::new(ErrorKind::Config, "the runtime shut down during the read"),
    })
}

async fn run(
    client: Client,
    sender: Sender,
    written: Document,
    from: Option<Checkpoint>,
    chunks: mpsc::Sender<Chunk>,
) -> Result<(), Halt> {
    let schema = match written.schema() {
        Some(schema) => schema.clone(),
        None => sender.schema().await?,
    };
    let document = written.resolve(&schema)?;
    let roots = roots_left(&schema, &document, from.as_ref())?;
    let is_own_url = std::ptr::eq(sender.endpoint(), &**client.shared.endpoints.own());
    let anchor = if is_own_url { client.anchor } else { client.anchor.for_any_deployment() };
    let anchor = from.as_ref().and_then(Anchor::of_checkpoint).unwrap_or(anchor);
    let session = Arc::new(Session::open(sender, schema, &document, anchor).await?);
    if roots.is_empty() {
        return Ok(());
    }
    match client.strategy {
        None if !session.schema().is_subgraph() => {
            sequential::run(&session, &written, &Strategy::of::<SkipStrategy>(), roots, &chunks)
                .await
        }
        Some(strategy) if !strategy.is_keyset() => {
            sequential::run(&session, &document, &strategy, roots, &chunks).await
        }
        _ => ranges::run(session, document, roots, &chunks).await,
    }
}
