//! Holds every request of a query at one block.

use subgrounds_schema::Schema;

use crate::client::Checkpoint;
use crate::client::http::Exchange;
use crate::query::{Document, InputValue, Selection};
use crate::{Block, BlockId, Error, ErrorKind, JsonRef};

const META: &str = "_meta";
const META_ALIAS: &str = "__sg_meta";

/// Which block a client reads.
#[derive(Clone, Debug)]
pub(crate) enum Anchor {
    /// The head at each query's start, or so many blocks behind it.
    Head {
        behind: u64,
    },
    Chosen {
        id: BlockId,
        block: Option<Block>,
        deployment: Option<String>,
    },
    /// The head at each request.
    Off,
}

impl Anchor {
    pub(crate) fn chosen(id: BlockId) -> Self {
        Self::Chosen { id, block: None, deployment: None }
    }

    pub(crate) fn is_fixed(&self) -> bool {
        matches!(self, Self::Chosen { id: BlockId::Number(_) | BlockId::Hash(_), .. })
    }

    pub(super) fn of_checkpoint(checkpoint: &Checkpoint) -> Option<Self> {
        match &checkpoint.block {
            Some(block) => {
                let deployment = checkpoint.deployment.clone();
                Some(Self::Chosen { id: block.into(), block: Some(block.clone()), deployment })
            }
            None => (checkpoint.rows > 0).then_some(Self::Off),
        }
    }
}

/// What `_meta` said.
pub(super) struct Meta {
    pub(super) block: Block,
    pub(super) deployment: Option<String>,
}

impl Meta {
    pub(super) fn read(meta: JsonRef<'_>) -> Option<Self> {
        let block = meta.get("block")?;
        let number = u64::try_from(block.get("number")?.as_i64()?).ok()?;
        let hash = block.get("hash").and_then(|hash| hash.as_str()?.parse().ok());
        let deployment = meta.get("deployment").and_then(JsonRef::as_str).map(Into::into);
        Some(Self { block: Block::new(number, hash), deployment })
    }

    /// Every generation of graph-node that has `_meta` has these fields.
    pub(super) fn selection(at: Option<&BlockId>, block_fields: &[&str]) -> Selection {
        let field = |name: &str| {
            Selection::new(subgrounds_schema::FieldMeta::new(
                name,
                subgrounds_schema::TypeRef::named("_"),
            ))
        };
        let block = field("block").with_selections(block_fields.iter().copied().map(field));
        let meta = field(META).with_selections([block, field("deployment")]);
        at.map_or(meta.clone(), |at| meta.with_argument("block", at.to_argument()))
    }
}

/// The `_meta` that was added to a request.
pub(super) struct Probe {
    pub(super) key: &'static str,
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
    pub(super) has_answered: bool,
}

impl Pin {
    pub(super) fn new(schema: Option<&Schema>, roots: &[Selection], anchor: &Anchor) -> Self {
        let own = |root: &Selection| BlockId::from_argument(root.argument("block")?);
        let mut blocks = roots.iter().filter(|root| takes_block(root)).map(own);
        let common =
            blocks.next().flatten().filter(|first| blocks.all(|it| it.as_ref() == Some(first)));
        let (target, block, deployment) = match (common, anchor.clone()) {
            (
                Some(id @ (BlockId::Number(_) | BlockId::Hash(_))),
                Anchor::Chosen { deployment, .. },
            ) => (Some(id), None, deployment),
            (Some(id @ (BlockId::Number(_) | BlockId::Hash(_))), _) => (Some(id), None, None),
            (_, Anchor::Chosen { id, block, deployment }) => (Some(id), block, deployment),
            _ => (None, None, None),
        };
        let least = roots.iter().filter_map(own).filter_map(|id| match id {
            BlockId::AtLeast(number) => Some(number),
            _ => None,
        });
        let by_number = if let Some(BlockId::Number(number)) = target {
            Some(Block::new(number, None))
        } else {
            None
        };
        let mut pin = Self {
            target,
            witness: block.clone().filter(|block| block.hash().is_some()),
            block: block.or(by_number),
            deployment,
            is_chosen: false,
            is_off: false,
            least: least.max().unwrap_or(0),
            has_meta: schema.is_none_or(|it| it.query_type().field(META).is_some()),
            has_number_gte: schema
                .is_none_or(|it| it.input_field("Block_height", "number_gte").is_some()),
            has_answered: false,
        };
        pin.is_chosen = pin.is_fixed();
        pin.is_off = matches!(anchor, Anchor::Off) && !pin.is_chosen;
        pin
    }

    pub(super) fn is_fixed(&self) -> bool {
        matches!(self.target, Some(BlockId::Number(_) | BlockId::Hash(_)))
    }

    /// Whether the block must be asked for before the first page, which cannot tell it.
    pub(super) fn needs_own_request(&self, roots: &[Selection]) -> bool {
        let is_unknown = self.has_meta && !self.is_off && self.block.is_none();
        is_unknown && allows_errors(roots) && (self.is_fixed() || has_meta_key(roots))
    }

    pub(super) fn own_request(&self) -> (Selection, Probe) {
        let meta = Meta::selection(self.target.as_ref(), &["number", "hash"]);
        (meta, Probe { key: META, is_at_head: !self.is_fixed() })
    }

    /// Moves a pin at the head back by some blocks.
    pub(super) fn step_back(&mut self, blocks: u64) {
        if let Some(head) = self.block.as_ref().filter(|_| blocks > 0) {
            let number = head.number().saturating_sub(blocks);
            (self.target, self.block) =
                (Some(BlockId::Number(number)), Some(Block::new(number, None)));
        }
    }

    /// The request at the pinned block, with a `_meta` that tells the block and the deployment.
    pub(super) fn apply(&self, request: &Document) -> Result<(Document, Option<Probe>), Error> {
        let roots = request.query().selections();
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
        let target = match &self.target {
            Some(BlockId::AtLeast(number)) => Some(BlockId::AtLeast(self.least.max(*number))),
            other => other.clone(),
        };
        let mut pinned: Vec<Selection> = (roots.iter())
            .map(|root| match &target {
                Some(target) if follows_pin(root) => {
                    root.with_argument("block", target.to_argument())
                }
                _ => root.clone(),
            })
            .collect();
        let probe = self.probe(&pinned).map(|(at, probe)| {
            let meta = Meta::selection(at.as_ref(), &["number", "hash"]);
            pinned.push(if probe.key == META { meta } else { meta.with_alias(probe.key) });
            probe
        });
        Ok((request.with_query(request.query().with_selections(pinned)), probe))
    }

    fn probe(&self, roots: &[Selection]) -> Option<(Option<BlockId>, Probe)> {
        if !self.has_meta {
            return None;
        }
        if !allows_errors(roots) {
            let is_at_head = !self.is_fixed()
                || (self.block.is_some() && !self.has_answered && self.witness.is_none());
            return Some((
                self.target.clone().filter(|_| !is_at_head),
                Probe { key: META_ALIAS, is_at_head },
            ));
        }
        // A failed subgraph answers `_meta` only without an alias, and a `_meta` beside a field with
        // the same `block` turns that field's `allow` off. `number_gte: 0` is the head by another name.
        let is_at_plain_head =
            roots.last()?.argument("block").is_none_or(|it| *it == InputValue::Null);
        let at = (is_at_plain_head && self.has_number_gte).then_some(BlockId::AtLeast(0));
        (!has_meta_key(roots)).then_some((at, Probe { key: META, is_at_head: true }))
    }

    pub(super) fn observe(&mut self, probe: &Probe, meta: Meta) -> Result<(), Mismatch> {
        match (&self.deployment, meta.deployment) {
            (Some(old), Some(new)) if *old != new => {
                return Err(Mismatch::Deployment(old.clone(), new));
            }
            (_, new) => self.deployment = self.deployment.take().or(new),
        }
        let seen = meta.block;
        match &self.block {
            Some(pinned) if !probe.is_at_head && pinned.number() != seen.number() => {
                return Err(Mismatch::Block(pinned.number(), seen.number()));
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
                self.target = self
                    .target
                    .take()
                    .filter(|it| matches!(it, BlockId::Hash(_)))
                    .or(Some((&seen).into()));
                self.block = Some(seen.clone());
            }
        }
        self.witness = self.witness.take().or(seen.hash().is_some().then_some(seen));
        Ok(())
    }
}

/// How a reply disagrees with the pin: what was expected, and what came.
pub(super) enum Mismatch {
    Deployment(String, String),
    Block(u64, u64),
}

fn takes_block(root: &Selection) -> bool {
    root.fmeta().argument("block").is_some()
}

/// A field with no block of its own, or only a least one.
fn follows_pin(root: &Selection) -> bool {
    let is_open = |own: &InputValue| {
        *own == InputValue::Null || matches!(BlockId::from_argument(own), Some(BlockId::AtLeast(_)))
    };
    takes_block(root) && root.argument("block").is_none_or(is_open)
}

fn allows_errors(roots: &[Selection]) -> bool {
    roots.iter().any(Exchange::allows_errors) || roots.iter().all(|root| root.name() == META)
}

fn has_meta_key(roots: &[Selection]) -> bool {
    roots.iter().any(|root| root.key() == META)
}
