//! A query in progress. It runs on its own task, so that requests continue while the caller decodes
//! rows.
//!
//! - `concurrent` runs the default strategy, and `sequential` runs any other.
//! - Both use a `session`, which sends each request at the pinned block through a `sender`.
//! - The session asks about blocks with `lookup`, samples the head during the read with
//!   `head_sampler`, and checks for a reorg at the end with `confirm`.
//! - `block_reader` reuses one session for several lists.
//! - `lag_check` finds out which endpoints lag.

mod block_reader;
mod concurrent;
mod confirm;
mod head_sampler;
mod lag_check;
mod lookup;
mod retry;
mod root;
mod rpc_check;
mod sender;
mod sequential;
mod session;
mod snapshot;
mod status;
mod support;

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use tokio::sync::mpsc;
use tracing::Instrument;

pub(super) use block_reader::{BlockReader, ListRows, ReaderSetup};
pub(super) use lookup::{fix_block, head_from, knows_block};
pub(super) use root::{Chunk, PageWindow};
use root::{page_root, pending_roots};
pub(super) use sender::Sender;
use session::Session;
use snapshot::Cursors;
pub(super) use snapshot::resolve_at_head;
pub(super) use status::CostTotal;
use status::Status;

use super::pin::WalkAlternative;
use super::{Checkpoint, Client};
use crate::Error;
use crate::lock::lock;
use crate::pagination::{SkipStrategy, Strategy};
use crate::query::Document;
use crate::runtime::Tasks;

pub(super) enum Event {
    Rows(Chunk),
    /// Discard the rows so far: this error invalidated the read's block, and the read will restart.
    Restarted(Error),
}

pub(super) struct Read {
    client: Client,
    document: Document,
    from: Option<Checkpoint>,
    /// Set if the read fetches a single page. `from` then supplies only the block.
    page: Option<PageWindow>,
    status: Arc<Mutex<Status>>,
    restarts: u32,
    has_yielded: bool,
    /// Whether the caller buffers all rows until the read has ended.
    holds_rows: bool,
    state: ReadState,
}

enum ReadState {
    New,
    /// Dropping the `Tasks` aborts its one task, and with it that task's requests.
    Running(mpsc::Receiver<Chunk>, Tasks<Result<(), Error>>),
    Ended,
}

impl Read {
    pub(super) fn new(client: &Client, document: Document, from: Option<Checkpoint>) -> Self {
        Self {
            client: client.named_by_default(|| document.label()),
            document,
            from,
            page: None,
            status: Arc::default(),
            restarts: 0,
            has_yielded: false,
            holds_rows: false,
            state: ReadState::New,
        }
    }

    /// Creates a read whose caller hands over no rows until the end, as `fetch` does.
    pub(super) fn all_at_once(client: &Client, document: Document) -> Self {
        Self { holds_rows: true, ..Self::new(client, document, None) }
    }

    pub(super) fn of_page(
        client: &Client,
        document: Document,
        from: Option<Checkpoint>,
        page: PageWindow,
    ) -> Self {
        Self { from, page: Some(page), ..Self::all_at_once(client, document) }
    }

    pub(super) fn status(&self) -> Status {
        lock(&self.status).clone()
    }

    /// Records that a row has been handed to the user, so that the read can no longer restart.
    pub(super) fn commit(&mut self) {
        if !std::mem::replace(&mut self.has_yielded, true) {
            lock(&self.status).has_yielded = true;
        }
    }

    pub(super) fn stop(&mut self) {
        self.state = ReadState::Ended;
    }

    pub(super) fn poll_event(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Event, Error>>> {
        if matches!(self.state, ReadState::New) {
            self.state = ReadState::Ended;
            self.state = self.spawn()?;
        }
        let ReadState::Running(chunks, task) = &mut self.state else { return Poll::Ready(None) };
        if let Some(chunk) = ready!(chunks.poll_recv(context)) {
            return Poll::Ready(Some(Ok(Event::Rows(chunk))));
        }
        let outcome = ready!(task.poll_join_next(context));
        self.state = ReadState::Ended;
        let Some(Err(error)) = outcome.map(|it| it?) else { return Poll::Ready(None) };
        let status = self.status();
        Poll::Ready(Some(
            match status.may_restart || (error.is_block_lost() && status.choice.is_free()) {
                true if self.has_yielded => {
                    Err(error.context("the stream has yielded rows, so it cannot start again"))
                }
                true if self.restarts < self.client.shared.options.restarts => {
                    tracing::warn!(%error, "starting the read again");
                    (self.restarts, self.state) = (self.restarts + 1, ReadState::New);
                    self.status = CostTotal::after(&status.info).0;
                    Ok(Event::Restarted(error))
                }
                _ => Err(error),
            },
        ))
    }

    fn spawn(&self) -> Result<ReadState, Error> {
        self.document.check()?;
        if let Some(from) = &self.from {
            from.check_against(&self.document)?;
            self.client.block_setting.check_resumes(from)?;
        }
        let sender =
            Sender::new(&self.client, self.document.url())?.reporting_to(self.status.clone());
        let span = tracing::info_span!("subgrounds.query", url = %sender.endpoint().shown());
        let (chunks_in, chunks) = mpsc::channel(1);
        // Restart instead of a long walk only once: if the chain stays fast, the next attempt would
        // meet the same gap.
        let has_restarts = self.client.shared.options.restarts > 0;
        let alternative = match self.holds_rows && self.restarts == 0 && has_restarts {
            true => WalkAlternative::ReadAgain,
            false => WalkAlternative::Nothing,
        };
        let (client, document, from) =
            (self.client.clone(), self.document.clone(), self.from.clone());
        let read = run(client, sender, document, from, self.page.clone(), alternative, chunks_in);
        let mut task = Tasks::new();
        task.spawn(read.instrument(span));
        Ok(ReadState::Running(chunks, task))
    }
}

async fn run(
    client: Client,
    mut sender: Sender,
    written: Document,
    from: Option<Checkpoint>,
    page: Option<PageWindow>,
    alternative: WalkAlternative,
    chunks: mpsc::Sender<Chunk>,
) -> Result<(), Error> {
    sender.min_head = client.min_head;
    sender.default_confirm_blocks = page.as_ref().and_then(|it| it.max_lookups);
    let cursors = if page.is_some() { Cursors::Always } else { Cursors::ForLongLists };
    let (schema, document) =
        snapshot::resolve(&sender, &written, &client.block_setting, cursors).await?;
    let written = written.parsed(&schema)?;
    let roots = match page {
        Some(page) => vec![page_root(&schema, &document, page)?],
        None => pending_roots(&schema, &document, from.as_ref(), sender.endpoint().limits())?,
    };
    let is_own_url = Arc::ptr_eq(&sender.group, client.shared.groups.own());
    let block_setting =
        if is_own_url { client.block_setting } else { client.block_setting.for_any_deployment() };
    let own_strategy = match client.strategy {
        None if !schema.is_subgraph() => Some((Strategy::of::<SkipStrategy>(), &written)),
        chosen => chosen.filter(|it| !it.is_keyset()).map(|it| (it, &document)),
    };
    sender.setup.has_own_strategy = own_strategy.is_some() && schema.is_subgraph();
    let fields = document.query().selections();
    let session =
        Arc::new(Session::open(sender, &schema, fields, &block_setting, from.as_ref()).await?);
    let rows = async {
        match own_strategy {
            _ if roots.is_empty() => Ok(()),
            Some((strategy, document)) => {
                sequential::run(&session, &schema, document, &strategy, roots, &chunks).await
            }
            None => concurrent::run(session.clone(), &schema, &document, roots, &chunks).await,
        }
    };
    session.conclude(session.while_sampling(rows).await, alternative).await
}
