//! Keeps graph-node's query cache from answering with the rows of another fork.
//!
//! graph-node's cache key is the block's number or hash, together with the text of the fields at
//! that block. A reorg does not clear the cache. Aliases are part of the text, so an alias decides
//! which cache entries a request can hit.

use std::hash::{BuildHasher, RandomState};

use crate::pagination::Page;
use crate::query::{Selection, alias};

/// Which cached replies a root field may get.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum CacheUse {
    /// Any reply to the same text. The block is the head, or a hash that was the head a moment ago.
    Any,
    /// Only replies to requests that also knew the block to be final, at this finality depth. A
    /// reply from before the block was final may come from an orphaned block.
    FinalOnly(u64),
    /// No cached reply, because a reorg may have replaced the block.
    Never,
}

/// The aliases that were given to one request's root fields, each paired with the field's original
/// key.
#[derive(Debug, Default)]
pub(crate) struct CacheAliases(Vec<(String, String)>);

impl CacheAliases {
    pub(super) fn apply(&mut self, root: Selection, cache_use: CacheUse) -> Selection {
        let index = self.0.len();
        let alias = match cache_use {
            CacheUse::Any => return root,
            CacheUse::FinalOnly(depth) => alias::hidden(format_args!("_final{depth}_{index}")),
            CacheUse::Never => {
                // `fastrand` is not used here, because a program may give it the same seed in every
                // run.
                let nonce = RandomState::new().hash_one(index);
                alias::hidden(format_args!("_once{nonce:016x}"))
            }
        };
        self.0.push((alias.clone(), root.key().to_owned()));
        root.with_alias(alias)
    }

    /// Renames the fields of a reply back to their original keys.
    pub(crate) fn restore(self, page: &mut Page) {
        self.0.into_iter().for_each(|(alias, key)| page.rename(&alias, key));
    }
}
