//! Builds and parses `_meta`, the field in which a server reports which block it read.

use subgrounds_schema::{FieldMeta, TypeRef};

use crate::query::Selection;
use crate::scalar::Bytes;
use crate::{Block, BlockId, JsonRef};

pub(crate) const META: &str = "_meta";
pub(crate) const HASH: &str = "hash";
pub(crate) const PARENT_HASH: &str = "parentHash";
pub(crate) const TIMESTAMP: &str = "timestamp";
pub(crate) const DEPLOYMENT: &str = "deployment";

/// The parsed answer to a `_meta` field.
#[derive(Clone, Debug)]
pub(crate) struct Meta {
    pub(crate) block: Block,
    pub(crate) deployment: Option<String>,
    pub(crate) parent: Parent,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Parent {
    Unasked,
    /// The server does not have the block in its cache.
    Unknown,
    Hash(Bytes),
}

impl Meta {
    /// Builds a `_meta` field that selects the block's number and these optional fields. It asks
    /// about the block `at`, or about the head for `None`.
    pub(crate) fn selection(at: Option<&BlockId>, optional_fields: &[&str]) -> Selection {
        let field = |name: &str| Selection::new(FieldMeta::new(name, TypeRef::named("_")));
        let (own, of_block): (Vec<&str>, Vec<&str>) =
            optional_fields.iter().partition(|it| **it == DEPLOYMENT);
        let block =
            field("block").with_selections(["number"].into_iter().chain(of_block).map(field));
        let meta =
            field(META).with_selections([block].into_iter().chain(own.into_iter().map(field)));
        at.map_or(meta.clone(), |at| meta.with_argument("block", at.to_argument()))
    }

    pub(crate) fn read(meta: JsonRef<'_>) -> Option<Self> {
        let block = meta.get("block")?;
        let number = u64::try_from(block.get("number")?.as_i64()?).ok()?;
        // A hash of all zeros means that the hash is unknown. Keeping it would link unrelated
        // blocks.
        let is_known = |hash: &Bytes| hash.as_ref().iter().any(|byte| *byte != 0);
        let hash = |key| block.get(key)?.as_str()?.parse().ok().filter(is_known);
        let parent = match block.get(PARENT_HASH) {
            None => Parent::Unasked,
            Some(_) => hash(PARENT_HASH).map_or(Parent::Unknown, Parent::Hash),
        };
        let deployment = meta.get(DEPLOYMENT).and_then(JsonRef::as_str).map(Into::into);
        let timestamp = block.get(TIMESTAMP).and_then(|it| it.scalar_text()?.parse().ok());
        let block = Block::new(number, hash(HASH)).with_timestamp(timestamp);
        Some(Self { block, deployment, parent })
    }
}
