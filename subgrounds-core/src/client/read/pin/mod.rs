//! Holds every request of a query at one block.

mod anchor;
mod meta;

use subgrounds_schema::Schema;

pub(crate) use anchor::{Anchor, fix_anchor};
use meta::{BLOCK_FIELDS, Evidence, META, Meta};

use super::Sender;
use crate::client::http::{Exchange, Failure, Verdict};
use crate::json::HELPER_META;
use crate::pagination::Page;
use crate::query::{Document, InputValue, Selection};
use crate::{Block, BlockId, Error, ErrorKind};

/// The `_meta` that was added to a request.
pub(super) struct Probe {
    key: &'static str,
    /// Whether it tells the head, not the pinned block.
    is_at_head: bool,
}

pub(super) struct Pin {
    /// What to send as `block`. A number or a hash no longer changes.
    target: Option<BlockId>,
    pub(super) block: Option<Block>,
    pub(super) deployment: Option<String>,
    /// A block with a hash, at or after the pinned one. While it is on the chain, so is that.
    pub(super) witness: Option<Block>,
    /// The user chose the block, so no other will do.
    pub(super) is_chosen: bool,
    is_off: bool,
    /// The highest `number_gte` among the root fields.
    least: u64,
    has_meta: bool,
    has_number_gte: bool,
    has_answered: bool,
}

impl Pin {
    /// The pin of a query. It costs a request only where the first page cannot tell the block.
    pub(super) async fn open(
        sender: &Sender,
        schema: &Schema,
        roots: &[Selection],
        anchor: &Anchor,
    ) -> Result<Self, Error> {
        let mut pin = Self::new(Some(schema), roots, anchor);
        let steps_back = matches!(anchor, Anchor::Head { behind: 1.. }) && !pin.is_chosen;
        let is_unknown = pin.has_meta && !pin.is_off && pin.block.is_none();
        let cannot_probe = allows_errors(roots) && (pin.is_fixed() || has_meta_key(roots));
        if schema.is_subgraph() && (steps_back || (is_unknown && cannot_probe)) {
            pin.locate(sender, anchor).await?;
        }
        Ok(pin)
    }

    fn new(schema: Option<&Schema>, roots: &[Selection], anchor: &Anchor) -> Self {
        let (mut target, mut block, deployment) = match anchor.clone() {
            Anchor::Chosen { id, block, deployment } => (Some(id), block, deployment),
            _ => (None, None, None),
        };
        if let Some(own) = common_block(roots) {
            (target, block) = (Some(own), None);
        }
        if let Some(BlockId::Number(number)) = target {
            block.get_or_insert(Block::new(number, None));
        }
        let least = roots.iter().filter_map(|root| match own_block(root)? {
            BlockId::AtLeast(number) => Some(number),
            _ => None,
        });
        let is_chosen = target.as_ref().is_some_and(BlockId::is_fixed);
        Self {
            target,
            witness: block.clone().filter(|block| block.hash().is_some()),
            block,
            deployment,
            is_chosen,
            is_off: matches!(anchor, Anchor::Off) && !is_chosen,
            least: least.max().unwrap_or(0),
            has_meta: schema.is_none_or(|it| it.query_type().field(META).is_some()),
            has_number_gte: schema
                .is_none_or(|it| it.input_field("Block_height", "number_gte").is_some()),
            has_answered: false,
        }
    }

    pub(super) fn is_fixed(&self) -> bool {
        self.target.as_ref().is_some_and(BlockId::is_fixed)
    }

    /// What to send as `block`, given the least that the query's own fields accept.
    fn argument(&self) -> Option<BlockId> {
        match self.target {
            Some(BlockId::AtLeast(number)) => Some(BlockId::AtLeast(self.least.max(number))),
            _ => self.target.clone(),
        }
    }

    /// Learns the block in a request of its own.
    async fn locate(&mut self, sender: &Sender, anchor: &Anchor) -> Result<(), Error> {
        // An indexer that is short of the least block is waited for, not pinned.
        let at = self.argument().or((self.least > 0).then_some(BlockId::AtLeast(self.least)));
        if let Some(meta) = Meta::ask(sender, at.as_ref(), BLOCK_FIELDS).await? {
            self.observe(meta, !self.is_fixed()).map_err(|failure| failure.error)?;
        }
        if let (Anchor::Head { behind: behind @ 1.. }, Some(head)) = (anchor, &self.block)
            && !self.is_chosen
        {
            let number = head.number().saturating_sub(*behind);
            self.target = Some(BlockId::Number(number));
            self.block = Some(Block::new(number, None));
        }
        Ok(())
    }

    /// The request at the pinned block, with a `_meta` that tells the block and the deployment.
    pub(super) fn apply(&self, request: &Document) -> Result<(Document, Option<Probe>), Error> {
        let roots = request.query().selections();
        self.check(roots)?;
        let target = self.argument();
        let pinned = roots.iter().map(|root| match &target {
            Some(target) if follows_pin(root) => root.with_argument("block", target.to_argument()),
            _ => root.clone(),
        });
        // A `_meta` beside a field with the same `block` turns that field's `allow` off, so the
        // probe, at another, stands between them.
        let is_apart = |root: &Selection| root.name() == META && allows_errors(roots);
        let (metas, mut sent): (Vec<_>, Vec<_>) = pinned.partition(is_apart);
        let probe = self.probe(&sent, has_meta_key(roots)).map(|(meta, probe)| {
            sent.push(meta);
            probe
        });
        sent.extend(metas);
        Ok((request.with_query(request.query().with_selections(sent)), probe))
    }

    fn check(&self, roots: &[Selection]) -> Result<(), Error> {
        if self.has_answered && !self.is_fixed() && !self.is_off && roots.iter().any(follows_pin) {
            return Err(Error::pagination(
                "the server does not say which block it read, so its pages may not agree",
            )
            .with_advice("Choose a block, or turn pinning off"));
        }
        if let Some(block) = self.block.as_ref().filter(|block| block.number() < self.least) {
            let message =
                format!("the query needs block {} or later, but is pinned at {block}", self.least);
            return Err(Error::new(ErrorKind::BlockUnavailable, message));
        }
        Ok(())
    }

    /// A failed subgraph answers `_meta` only under that very key, so it is used where it is free.
    fn probe(&self, roots: &[Selection], is_key_taken: bool) -> Option<(Selection, Probe)> {
        // A query of `_meta` alone is how a failed subgraph is examined, and must go as it is.
        if !self.has_meta || roots.iter().all(|root| root.name() == META) {
            return None;
        }
        let wants_witness = self.block.is_some() && self.witness.is_none() && !self.has_answered;
        let is_at_head =
            !self.is_fixed() || allows_errors(roots) || (wants_witness && !is_key_taken);
        let at = if !is_at_head {
            self.target.clone()
        } else {
            // `number_gte: 0` is the head by another name.
            let is_beside_head = allows_errors(roots) && own_block(roots.last()?).is_none();
            (is_beside_head && self.has_number_gte).then_some(BlockId::AtLeast(0))
        };
        let meta = Meta::selection(at.as_ref(), BLOCK_FIELDS);
        Some(match is_key_taken {
            true => (meta.with_alias(HELPER_META), Probe { key: HELPER_META, is_at_head }),
            false => (meta, Probe { key: META, is_at_head }),
        })
    }

    /// Takes the probe's answer out of a page, and fails if the page is not of the pinned block.
    pub(super) fn accept(&mut self, page: &mut Page, probe: Option<&Probe>) -> Result<(), Failure> {
        if let Some(probe) = probe
            && let Some(meta) = page.remove(probe.key).and_then(|it| Meta::read(it.view()))
        {
            self.observe(meta, probe.is_at_head)?;
        }
        self.has_answered = true;
        Ok(())
    }

    fn observe(&mut self, meta: Meta, is_at_head: bool) -> Result<(), Failure> {
        match (&self.deployment, meta.deployment) {
            (Some(old), Some(new)) if *old != new => return Err(redeployed(old, &new)),
            (_, new) => self.deployment = self.deployment.take().or(new),
        }
        let seen = meta.block;
        match &self.block {
            Some(pinned) if !is_at_head && pinned.number() != seen.number() => {
                let message = format!("the server read block {seen} when asked for {pinned}");
                return Err(Failure::new(Verdict::Transient, message));
            }
            Some(_) => {}
            // Without a pin, a lagging indexer still must not take the read back in time.
            None if self.is_off => {
                let highest =
                    if let Some(BlockId::AtLeast(number)) = self.target { number } else { 0 };
                self.target =
                    self.has_number_gte.then_some(BlockId::AtLeast(highest.max(seen.number())));
                return Ok(());
            }
            None => {
                if !self.is_fixed() {
                    self.target = Some((&seen).into());
                }
                self.block = Some(seen.clone());
            }
        }
        self.witness = self.witness.take().or(seen.hash().is_some().then_some(seen));
        Ok(())
    }

    /// `None` while nothing depends on which chain the block is on.
    pub(super) fn evidence(&self) -> Option<Evidence> {
        let block = self.block.as_ref().filter(|it| self.has_answered || it.hash().is_some())?;
        Some(Evidence { pinned: block.number(), witness: self.witness.clone() })
    }
}

fn redeployed(old: &str, new: &str) -> Failure {
    let message = format!("the subgraph moved from deployment {old} to {new} during the read");
    let error = Error::new(ErrorKind::ChainChanged, message)
        .with_advice("Read again; a deployment's own URL never moves");
    Failure { verdict: Verdict::Permanent(ErrorKind::ChainChanged), error }
}

fn takes_block(root: &Selection) -> bool {
    root.fmeta().argument("block").is_some()
}

fn own_block(root: &Selection) -> Option<BlockId> {
    BlockId::from_argument(root.argument("block")?)
}

/// The one block that every field names for itself, if there is one.
fn common_block(roots: &[Selection]) -> Option<BlockId> {
    let mut blocks = roots.iter().filter(|root| takes_block(root)).map(own_block);
    let first = blocks.next()??;
    (first.is_fixed() && blocks.all(|it| it.as_ref() == Some(&first))).then_some(first)
}

/// A field with no block of its own, or only a least one.
fn follows_pin(root: &Selection) -> bool {
    let is_open = |own: &InputValue| {
        *own == InputValue::Null || matches!(BlockId::from_argument(own), Some(BlockId::AtLeast(_)))
    };
    takes_block(root) && root.argument("block").is_none_or(is_open)
}

fn allows_errors(roots: &[Selection]) -> bool {
    roots.iter().any(Exchange::allows_errors)
}

fn has_meta_key(roots: &[Selection]) -> bool {
    roots.iter().any(|root| root.key() == META)
}
