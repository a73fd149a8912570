//! What all requests of one read share: the block, and how much each may ask for.

use std::sync::Mutex;
use std::time::Duration;

use subgrounds_schema::Schema;
use tokio::time::Instant;

use super::Halt;
use super::load::Load;
use super::pin::{Anchor, Meta, Mismatch, Pin, Probe};
use super::sender::{Sender, Tries};
use crate::client::http::{Exchange, Failure, Verdict};
use crate::client::{Client, lock};
use crate::pagination::{Limits, Page};
use crate::query::{Document, Query, Selection};
use crate::{Block, BlockId, Error, ErrorKind};

/// The gateway gives an indexer 20 seconds; a request that takes half of that is too near it.
const SLOW_REPLY: Duration = Duration::from_secs(10);
/// By default, graph-node reverts no block that lies deeper.
const FINAL_DEPTH: u64 = 250;
/// Each block walked back costs a request.
const LONGEST_WALK_BACK: u64 = 32;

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

/// The block that a client would read now, as a choice that no longer moves.
pub(crate) async fn fix_anchor(client: &Client) -> Result<Anchor, Error> {
    let anchor = if matches!(client.anchor, Anchor::Off) {
        Anchor::Head { behind: 0 }
    } else {
        client.anchor.clone()
    };
    let mut pin = Pin::new(None, &[], &anchor);
    locate(&Sender::new(client, None)?, &mut pin, &anchor).await?;
    let block = pin
        .block
        .ok_or_else(|| Error::pagination("the server does not say which block it is at"))?;
    Ok(Anchor::Chosen { id: (&block).into(), block: Some(block), deployment: pin.deployment })
}

/// Learns the block in a request of its own.
async fn locate(sender: &Sender, pin: &mut Pin, anchor: &Anchor) -> Result<(), Error> {
    let (selection, probe) = pin.own_request();
    let page = ask(sender, selection).await?;
    if let Some(meta) = page.get(probe.key).and_then(|meta| Meta::read(meta.view())) {
        pin.observe(&probe, meta).map_err(|mismatch| failure_of(mismatch).error)?;
    }
    if let Anchor::Head { behind } = anchor
        && !pin.is_chosen
    {
        pin.step_back(*behind);
    }
    Ok(())
}

async fn ask(sender: &Sender, root: Selection) -> Result<Page, Error> {
    let exchange = Exchange::of(&Query::new([root]).into())?;
    Ok(sender.insist(&exchange).await.map_err(|failure| failure.error)?.page)
}

fn failure_of(mismatch: Mismatch) -> Failure {
    match mismatch {
        Mismatch::Block(pinned, read) => Failure::new(
            Verdict::Transient,
            format!("the server read block {read} when asked for {pinned}"),
        ),
        Mismatch::Deployment(old, new) => {
            let message =
                format!("the subgraph moved from deployment {old} to {new} during the read");
            let error = Error::new(ErrorKind::ChainChanged, message)
                .with_advice("Read again; a deployment's own URL never moves");
            Failure { verdict: Verdict::Permanent(ErrorKind::ChainChanged), error }
        }
    }
}

impl Session {
    pub(super) async fn open(
        sender: Sender,
        schema: Schema,
        document: &Document,
        anchor: Anchor,
    ) -> Result<Self, Error> {
        let roots = document.query().selections();
        let mut pin = Pin::new(Some(&schema), roots, &anchor);
        let steps_back = matches!(anchor, Anchor::Head { behind: 1.. })
            && !pin.is_chosen
            && schema.is_subgraph();
        if steps_back || pin.needs_own_request(roots) {
            locate(&sender, &mut pin, &anchor).await?;
        }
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
            let started = Instant::now();
            let failure = match self
                .sender
                .once(&exchange)
                .await
                .and_then(|it| self.accept(it.page, probe.as_ref()))
            {
                Ok(page) => {
                    let mut load = lock(&self.load);
                    match limits
                        .shrunk()
                        .filter(|_| started.elapsed() > SLOW_REPLY && limits.pages() > 1)
                    {
                        Some(lighter) => load.shrink_to(lighter),
                        None => load.note_success(limits),
                    }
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

    fn accept(&self, mut page: Page, probe: Option<&Probe>) -> Result<Page, Failure> {
        let mut pin = lock(&self.pin);
        if let Some(probe) = probe
            && let Some(meta) = page.remove(probe.key).and_then(|it| Meta::read(it.view()))
        {
            pin.observe(probe, meta).map_err(failure_of)?;
        }
        pin.has_answered = true;
        let known = (pin.block.clone(), pin.deployment.clone());
        drop(pin);
        self.sender.report(|info| (info.block, info.deployment) = known);
        Ok(page)
    }

    /// Lower limits that the failure calls for, if there are any.
    fn lighten(&self, verdict: Verdict, request: &Document, limits: Limits) -> Option<Limits> {
        let capped = match verdict {
            Verdict::FirstCap(cap) => limits.with_first(cap),
            Verdict::SkipCap(cap) => limits.with_skip(cap),
            Verdict::Heavy => {
                let lighter = used(&self.schema, request, limits)?.shrunk()?;
                lock(&self.load).shrink_to(lighter);
                return Some(lighter);
            }
            _ => return None,
        };
        let own = self.sender.endpoint().limits();
        self.sender.endpoint().lower_limits(match verdict {
            Verdict::FirstCap(cap) => own.with_first(cap),
            _ => own.with_skip(capped.skip()),
        });
        Some(limits.min(capped)).filter(|lighter| *lighter != limits)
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

    /// After a reorganisation graph-node still answers for a hash that has left the chain, from
    /// the new chain. So the pages so far count only if the way back from the head still leads
    /// through their block.
    async fn is_pin_on_chain(&self) -> Result<bool, Error> {
        let (pinned, witness) = match &*lock(&self.pin) {
            Pin { block: Some(block), witness, has_answered, .. }
                if *has_answered || block.hash().is_some() =>
            {
                (block.number(), witness.clone())
            }
            _ => return Ok(true),
        };
        let has_parents = self.schema.field("_Block_", "parentHash").is_some();
        let fields = &["number", "hash", "parentHash"][..if has_parents { 3 } else { 2 }];
        let mut at = None;
        loop {
            let page = ask(&self.sender, Meta::selection(at.as_ref(), fields)).await?;
            let Some(meta) = page.get("_meta").map(|meta| meta.view()) else { return Ok(false) };
            let Some(Meta { block, .. }) = Meta::read(meta) else { return Ok(false) };
            if block.number() > pinned.saturating_add(FINAL_DEPTH)
                || witness.as_ref() == Some(&block)
            {
                return Ok(true);
            }
            let parent =
                meta.get("block").and_then(|it| it.get("parentHash")?.as_str()?.parse().ok());
            let (Some(witness), Some(parent)) = (&witness, parent) else { return Ok(false) };
            let distance = block.number().saturating_sub(witness.number());
            let parent = Block::new(block.number().saturating_sub(1), Some(parent));
            if !(2..=LONGEST_WALK_BACK).contains(&distance) || at == Some(BlockId::from(&parent)) {
                return Ok(parent == *witness);
            }
            at = Some(parent.into());
        }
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
