//! Asks a server which block it read.

use subgrounds_schema::{FieldMeta, Schema, TypeRef};

use crate::client::http::Exchange;
use crate::client::read::Sender;
use crate::query::{Query, Selection};
use crate::scalar::Bytes;
use crate::{Block, BlockId, Error, JsonRef};

pub(super) const META: &str = "_meta";
/// Every generation of graph-node that has `_meta` has these in its `block`.
pub(super) const BLOCK_FIELDS: &[&str] = &["number", "hash"];

/// By default, graph-node reverts no block that lies deeper.
const FINAL_DEPTH: u64 = 250;
/// Each block walked back costs a request.
const LONGEST_WALK_BACK: u64 = 64;

/// What `_meta` said.
pub(super) struct Meta {
    pub(super) block: Block,
    pub(super) deployment: Option<String>,
    parent: Option<Bytes>,
}

impl Meta {
    pub(super) fn selection(at: Option<&BlockId>, block_fields: &[&str]) -> Selection {
        let field = |name: &str| Selection::new(FieldMeta::new(name, TypeRef::named("_")));
        let block = field("block").with_selections(block_fields.iter().copied().map(field));
        let meta = field(META).with_selections([block, field("deployment")]);
        at.map_or(meta.clone(), |at| meta.with_argument("block", at.to_argument()))
    }

    pub(super) fn read(meta: JsonRef<'_>) -> Option<Self> {
        let block = meta.get("block")?;
        let number = u64::try_from(block.get("number")?.as_i64()?).ok()?;
        let hash = |key| block.get(key)?.as_str()?.parse().ok();
        let deployment = meta.get("deployment").and_then(JsonRef::as_str).map(Into::into);
        Some(Self {
            block: Block::new(number, hash("hash")),
            deployment,
            parent: hash("parentHash"),
        })
    }

    /// Asks in a request of its own.
    pub(super) async fn ask(
        sender: &Sender,
        at: Option<&BlockId>,
        block_fields: &[&str],
    ) -> Result<Option<Self>, Error> {
        let exchange = Exchange::of(&Query::new([Self::selection(at, block_fields)]).into())?;
        let answer = sender.insist(&exchange).await.map_err(|failure| failure.error)?;
        Ok(answer.page.get(META).and_then(|meta| Self::read(meta.view())))
    }
}

/// What can show that a pinned block is still on the chain.
pub(crate) struct Evidence {
    pub(super) pinned: u64,
    pub(super) witness: Option<Block>,
}

impl Evidence {
    /// The head, if the pinned block is still on the way back from it. Asking for the block itself
    /// proves nothing: graph-node answers for a hash that has left the chain, from the new chain.
    pub(crate) async fn confirm(
        &self,
        sender: &Sender,
        schema: &Schema,
    ) -> Result<Option<Block>, Error> {
        let has_parents = schema.field("_Block_", "parentHash").is_some();
        let fields = if has_parents { &["number", "hash", "parentHash"] } else { BLOCK_FIELDS };
        let (mut at, mut head) = (None, None);
        for _ in 0..LONGEST_WALK_BACK {
            let Some(Meta { block, parent, .. }) = Meta::ask(sender, at.as_ref(), fields).await?
            else {
                break;
            };
            if !matches!(at, Some(BlockId::Hash(_))) {
                head = Some(block.clone());
            }
            let is_final = block.number() > self.pinned.saturating_add(FINAL_DEPTH);
            if is_final || self.witness.as_ref() == Some(&block) {
                return Ok(head);
            }
            let (Some(witness), Some(parent)) = (&self.witness, parent) else { break };
            match block.number().checked_sub(witness.number()) {
                // An indexer that lags can say nothing of the witness.
                None => at = Some(BlockId::AtLeast(witness.number())),
                Some(1) if witness.hash() == Some(&parent) => return Ok(head),
                Some(2..=LONGEST_WALK_BACK) => at = Some(BlockId::Hash(parent)),
                Some(_) => break,
            }
        }
        Ok(None)
    }
}
