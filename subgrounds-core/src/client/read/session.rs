//! What all requests of one read share: the block, and how much each may ask for.

use std::sync::Mutex;
use std::time::Duration;

use subgrounds_schema::Schema;

use super::Halt;
use super::load::Load;
use super::pin::{Anchor, Pin, Probe};
use super::sender::{Sender, Tries};
use crate::Error;
use crate::client::http::{Answer, Exchange, Failure, Verdict};
use crate::client::lock;
use crate::pagination::{Limits, Page};
use crate::query::Document;

/// The gateway gives an indexer 20 seconds; a request that takes half of that is too near it.
const SLOW_REPLY: Duration = Duration::from_secs(10);

pub(super) struct Session {
    pub(super) sender: Sender,
    schema: Schema,
    pin: Mutex<Pin>,
    load: Mutex<Load>,
}

/// Why a request gave no page.
pub(super) enum Setback {
    /// Ask again for the same rows, within these limits.
    Lighten(Limits),
    Halt(Halt),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Halt(error.into())
    }
}

impl Session {
    pub(super) async fn open(
        sender: Sender,
        schema: Schema,
        document: &Document,
        anchor: Anchor,
    ) -> Result<Self, Error> {
        let pin = Pin::open(&sender, &schema, document.query().selections(), &anchor).await?;
        sender.report(|info| {
            (info.block, info.deployment) = (pin.block.clone(), pin.deployment.clone())
        });
        let load = Mutex::new(Load::new(sender.endpoint().limits()));
        Ok(Self { sender, schema, pin: Mutex::new(pin), load })
    }

    pub(super) fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The limits for the next request.
    pub(super) fn limits(&self) -> Limits {
        lock(&self.load).limits().min(self.sender.endpoint().limits())
    }

    /// Sends a request that was made within `limits`, at the pinned block.
    pub(super) async fn send(
        &self,
        request: &Document,
        limits: Limits,
        tries: &mut Tries,
    ) -> Result<Page, Setback> {
        request.check()?;
        let (pinned, probe) = match self.schema.is_subgraph() {
            true => lock(&self.pin).apply(request)?,
            false => (request.clone(), None),
        };
        let exchange = Exchange::of(&pinned)?;
        loop {
            let failure = match self.attempt(&exchange, probe.as_ref()).await {
                Ok((page, took)) => {
                    self.note_success(limits, took);
                    *tries = Tries::default();
                    return Ok(page);
                }
                Err(failure) => failure,
            };
            let verdict = failure.verdict;
            if let Some(lighter) = self.lighten(verdict, request, limits) {
                tracing::info!(error = %failure.error, ?lighter, "asking for less");
                return Err(Setback::Lighten(lighter));
            }
            if verdict == Verdict::Reorganised && !self.is_pin_on_chain().await? {
                return Err(Setback::Halt(self.halt(failure)));
            }
            self.sender
                .wait(failure, tries)
                .await
                .map_err(|failure| Setback::Halt(self.halt(failure)))?;
            if verdict == Verdict::Slow
                && tries.keeps_timing_out()
                && let Some(lighter) = self.lighten(Verdict::Heavy, request, limits)
            {
                return Err(Setback::Lighten(lighter));
            }
        }
    }

    /// Sends once, and gives the page, if it is of the pinned block, and the time that it took.
    async fn attempt(
        &self,
        exchange: &Exchange,
        probe: Option<&Probe>,
    ) -> Result<(Page, Duration), Failure> {
        let Answer { mut page, has_indexing_errors, took, .. } = self.sender.once(exchange).await?;
        let mut pin = lock(&self.pin);
        pin.accept(&mut page, probe)?;
        let known = (pin.block.clone(), pin.deployment.clone());
        drop(pin);
        self.sender.report(|info| {
            (info.block, info.deployment) = known;
            info.has_indexing_errors |= has_indexing_errors;
        });
        Ok((page, took))
    }

    fn note_success(&self, limits: Limits, took: Duration) {
        let mut load = lock(&self.load);
        match limits.shrunk().filter(|_| took > SLOW_REPLY && limits.pages() > 1) {
            Some(lighter) => load.shrink_to(lighter),
            None => load.note_success(limits),
        }
    }

    /// Lower limits that the failure calls for, if there are any.
    fn lighten(&self, verdict: Verdict, request: &Document, limits: Limits) -> Option<Limits> {
        let endpoint = self.sender.endpoint();
        match verdict {
            Verdict::FirstCap(cap) => endpoint.lower_limits(endpoint.limits().with_first(cap)),
            Verdict::SkipCap(cap) => endpoint.lower_limits(endpoint.limits().with_skip(cap)),
            Verdict::Heavy | Verdict::Oversized => {
                let lighter = used(&self.schema, request, limits)?.shrunk()?;
                lock(&self.load).shrink_to(lighter);
                return Some(lighter);
            }
            _ => return None,
        }
        Some(limits.min(endpoint.limits())).filter(|lighter| *lighter != limits)
    }

    fn halt(&self, Failure { verdict, error }: Failure) -> Halt {
        let pin = lock(&self.pin);
        let is_ours = pin.is_fixed() && !pin.is_chosen;
        match (verdict, &pin.block) {
            (Verdict::UnknownHash, Some(block)) if is_ours => {
                let message = format!(
                    "block {block} left the chain in a reorganisation: {}",
                    error.message()
                );
                let error = Failure::new(Verdict::Reorganised, message)
                    .error
                    .with_server_messages(error.server_messages().to_vec());
                Halt { error, is_stale: true }
            }
            (Verdict::Pruned | Verdict::Reorganised, _) => Halt { error, is_stale: is_ours },
            _ => Halt { is_stale: error.is_chain_changed() && !pin.is_chosen, error },
        }
    }

    /// Whether the pages so far still count, after a reorganisation.
    async fn is_pin_on_chain(&self) -> Result<bool, Error> {
        let Some(evidence) = lock(&self.pin).evidence() else { return Ok(true) };
        let head = evidence.confirm(&self.sender, &self.schema).await?;
        // The next walk back need go only as far as this head.
        Ok(head.map(|head| lock(&self.pin).witness = Some(head)).is_some())
    }
}

/// As much of `limits` as a request used, so that shrinking them changes it.
fn used(schema: &Schema, request: &Document, limits: Limits) -> Option<Limits> {
    let lists = request.iter().filter(|selection| schema.is_entity_list(selection.fmeta()));
    let first =
        lists.map(|list| list.argument("first").and_then(|it| it.as_i64()).unwrap_or(100)).max()?;
    let roots = request.query().selections().len();
    let own = limits
        .with_first(u32::try_from(first).unwrap_or(1))
        .with_pages(u32::try_from(roots).unwrap_or(u32::MAX));
    Some(limits.min(own))
}
