//! Inspects the `block` arguments of a query's root fields.

use std::collections::BTreeSet;

use super::meta::META;
use crate::BlockId;
use crate::query::{InputValue, Selection};
use crate::scalar::Bytes;

/// Whether a root field accepts a `block` argument. This goes by the field's name, because a
/// hand-written snapshot may omit the argument although graph-node still obeys it.
fn takes_block(root: &Selection) -> bool {
    root.name() != "_logs" && !root.name().starts_with("__")
}

pub(super) fn own_block(root: &Selection) -> Option<BlockId> {
    BlockId::from_argument(root.argument("block")?)
}

/// Returns the block that the root fields name in their own `block` arguments, if they all name the
/// same number or hash.
pub(super) fn common_block(roots: &[Selection]) -> Option<BlockId> {
    let mut blocks = roots.iter().filter(|root| takes_block(root)).map(own_block);
    let first = blocks.next()??;
    (first.is_fixed() && blocks.all(|it| it.as_ref() == Some(&first))).then_some(first)
}

/// The blocks that root fields name in their own `block` arguments. It is empty if the fields have
/// a [`common_block`].
#[derive(Debug, Default)]
pub(super) struct OwnBlocks {
    pub(super) lowest: Option<u64>,
    pub(super) highest: Option<u64>,
    /// The hashes whose numbers are not known yet.
    pub(super) unlocated: BTreeSet<Bytes>,
    pub(super) has_hashes: bool,
    /// Whether every field names its own block, so that no field reads the pinned block.
    pub(super) are_all: bool,
}

impl OwnBlocks {
    pub(super) fn of(roots: &[Selection]) -> Self {
        let mut own = Self::default();
        if common_block(roots).is_some() {
            return own;
        }
        // `_meta` has no rows that a reorg or pruning could change.
        for block in roots.iter().filter(|root| root.name() != META).filter_map(own_block) {
            match block {
                BlockId::Number(number) => own.add_number(number),
                BlockId::Hash(hash) => drop(own.unlocated.insert(hash)),
                BlockId::AtLeast(_) => {}
            }
        }
        own.has_hashes = !own.unlocated.is_empty();
        own.are_all = names_a_block(roots) && !roots.iter().any(follows_pin);
        own
    }

    pub(super) fn add_number(&mut self, number: u64) {
        self.lowest = Some(self.lowest.map_or(number, |it| it.min(number)));
        self.highest = self.highest.max(Some(number));
    }
}

pub(crate) fn names_a_block(roots: &[Selection]) -> bool {
    roots.iter().any(|root| own_block(root).is_some())
}

/// Returns the highest `number_gte` among the fields.
pub(super) fn least_block(roots: &[Selection]) -> u64 {
    let least = roots.iter().filter_map(|root| match own_block(root)? {
        BlockId::AtLeast(number) => Some(number),
        _ => None,
    });
    least.max().unwrap_or(0)
}

/// Whether a field reads the pinned block: it has no `block` argument of its own, or only a
/// `number_gte`.
pub(super) fn follows_pin(root: &Selection) -> bool {
    let is_open = |own: &InputValue| {
        *own == InputValue::Null || matches!(BlockId::from_argument(own), Some(BlockId::AtLeast(_)))
    };
    takes_block(root) && root.argument("block").is_none_or(is_open)
}

pub(super) fn has_meta_key(roots: &[Selection]) -> bool {
    roots.iter().any(|root| root.key() == META)
}
