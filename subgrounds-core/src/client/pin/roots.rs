//! What a query's root fields say about blocks.

use super::meta::META;
use crate::BlockId;
use crate::query::{InputValue, Selection};

/// A snapshot that is kept by hand may leave the argument out, but graph-node still obeys it.
fn takes_block(root: &Selection) -> bool {
    root.name() != "_logs" && !root.name().starts_with("__")
}

pub(super) fn own_block(root: &Selection) -> Option<BlockId> {
    BlockId::from_argument(root.argument("block")?)
}

/// The one block that every field names for itself, if there is one.
pub(super) fn common_block(roots: &[Selection]) -> Option<BlockId> {
    let mut blocks = roots.iter().filter(|root| takes_block(root)).map(own_block);
    let first = blocks.next()??;
    (first.is_fixed() && blocks.all(|it| it.as_ref() == Some(&first))).then_some(first)
}

/// The highest block that the fields read, if each names its own by number.
pub(super) fn highest_own_number(roots: &[Selection]) -> Option<u64> {
    let mut roots = roots.iter().filter(|root| takes_block(root)).peekable();
    roots.peek()?;
    roots.try_fold(0, |highest, root| Some(own_number(root)?.max(highest)))
}

/// The lowest block that a field with rows names by number.
pub(super) fn lowest_own_number(roots: &[Selection]) -> Option<u64> {
    roots.iter().filter(|root| root.name() != META).filter_map(own_number).min()
}

fn own_number(root: &Selection) -> Option<u64> {
    if let BlockId::Number(number) = own_block(root)? { Some(number) } else { None }
}

pub(crate) fn names_a_block(roots: &[Selection]) -> bool {
    roots.iter().any(|root| own_block(root).is_some())
}

/// The highest `number_gte` among the fields.
pub(super) fn least_block(roots: &[Selection]) -> u64 {
    let least = roots.iter().filter_map(|root| match own_block(root)? {
        BlockId::AtLeast(number) => Some(number),
        _ => None,
    });
    least.max().unwrap_or(0)
}

/// A field with no block of its own, or only a least one.
pub(super) fn follows_pin(root: &Selection) -> bool {
    let is_open = |own: &InputValue| {
        *own == InputValue::Null || matches!(BlockId::from_argument(own), Some(BlockId::AtLeast(_)))
    };
    takes_block(root) && root.argument("block").is_none_or(is_open)
}

pub(super) fn has_meta_key(roots: &[Selection]) -> bool {
    roots.iter().any(|root| root.key() == META)
}
