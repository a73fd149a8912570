//! `_meta`, by which a server says which block it read.

use subgrounds_schema::{FieldMeta, TypeRef};

use crate::query::Selection;
use crate::scalar::Bytes;
use crate::{Block, BlockId, JsonRef};

pub(crate) const META: &str = "_meta";
pub(crate) const PARENT_HASH: &str = "parentHash";
pub(crate) const TIMESTAMP: &str = "timestamp";

/// The fields of `_meta`'s block that older servers lack.
pub(crate) const NEWER_BLOCK_FIELDS: [&str; 2] = [PARENT_HASH, TIMESTAMP];

/// What `_meta` said.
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
    /// Asks about a block, or else the head, with these of the [`NEWER_BLOCK_FIELDS`].
    pub(crate) fn selection(at: Option<&BlockId>, newer_fields: &[&str]) -> Selection {
        let field = |name: &&str| Selection::new(FieldMeta::new(*name, TypeRef::named("_")));
        let block = field(&"block")
            .with_selections(["number", "hash"].iter().chain(newer_fields).map(field));
        let meta = field(&META).with_selections([block, field(&"deployment")]);
        at.map_or(meta.clone(), |at| meta.with_argument("block", at.to_argument()))
    }

    pub(crate) fn read(meta: JsonRef<'_>) -> Option<Self> {
        let block = meta.get("block")?;
        let number = u64::try_from(block.get("number")?.as_i64()?).ok()?;
        let hash = |key| block.get(key)?.as_str()?.parse().ok();
        let parent = match block.get(PARENT_HASH) {
            None => Parent::Unasked,
            Some(_) => hash(PARENT_HASH).map_or(Parent::Unknown, Parent::Hash),
        };
        let deployment = meta.get("deployment").and_then(JsonRef::as_str).map(Into::into);
        let timestamp = block.get(TIMESTAMP).and_then(|it| it.scalar_text()?.parse().ok());
        let block = Block::new(number, hash("hash")).with_timestamp(timestamp);
        Some(Self { block, deployment, parent })
    }
}
