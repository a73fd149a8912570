//! Keeps graph-node's query cache from answering with the rows of another fork.
//!
//! The node caches the fields at one block under that block's number or hash and their text, and a
//! reorg clears nothing. Aliases are a part of the text, so an alias decides which cache entry a
//! request can hit.

use std::hash::{BuildHasher, RandomState};

use crate::pagination::Page;
use crate::query::{Selection, alias};

/// Which cached replies a root field may get.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum CacheUse {
    /// Any for the same text. The block is the head, or a hash that was just the head.
    Any,
    /// Only those to requests that also knew the block to be final, by this finality depth.
    /// Replies from before that time may be of an orphaned block.
    FinalOnly(u64),
    /// None, since a reorg may have replaced the block.
    Never,
}

/// The aliases that one request's root fields were given, each with the field's own key.
#[derive(Debug, Default)]
pub(crate) struct CacheAliases(Vec<(String, String)>);

impl CacheAliases {
    pub(super) fn apply(&mut self, root: Selection, cache_use: CacheUse) -> Selection {
        let index = self.0.len();
        let alias = match cache_use {
            CacheUse::Any => return root,
            CacheUse::FinalOnly(depth) => alias::hidden(format_args!("_final{depth}_{index}")),
            CacheUse::Never => {
                // Not `fastrand`, which a program may have seeded alike in every run.
                let nonce = RandomState::new().hash_one(index);
                alias::hidden(format_args!("_once{nonce:016x}"))
            }
        };
        self.0.push((alias.clone(), root.key().to_owned()));
        root.with_alias(alias)
    }

    /// Gives the fields of a reply their own keys again.
    pub(crate) fn restore(self, page: &mut Page) {
        self.0.into_iter().for_each(|(alias, key)| page.rename(&alias, key));
    }
}
