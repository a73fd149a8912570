//! Decides what to ask in order to learn what has changed in a list. Nothing here does I/O.
//!
//! `_change_block` finds the rows that were written since a block, but shows no deletion, and
//! nothing that a reorganisation has undone. So a copy of a `list` also keeps a `position`:
//!
//! - a `trail` of hashes, which can prove that the chain has only grown since the last poll;
//! - a *base*, a block too deep to be reorganised, for when that cannot be proved;
//! - the *suspects*, rows that the copy no longer has as they were at the base.
//!
//! After the written rows are laid over it, the copy holds every row of the answer, and perhaps
//! some that are gone. Counting `runs` of ids on the server finds those. A row may also show other
//! entities, its `dependencies`.
//!
//! A mirror of several lists also needs the `depth` to load them at, each `reference` between them,
//! and a `sort_key` to put their rows back in a query's order.

mod dependencies;
mod depth;
mod id;
mod list;
mod position;
mod reference;
mod runs;
mod sort_key;
mod trail;

pub(crate) use dependencies::{Dependencies, Dependency};
pub(crate) use depth::LoadDepth;
pub use id::RowId;
pub(crate) use list::TrackedList;
pub(crate) use position::{FeedPosition, ListPosition, Since};
pub use reference::Reference;
pub(crate) use reference::dangling_field;
pub(crate) use runs::Run;
pub(crate) use sort_key::sort_key;
pub(crate) use trail::{HeadChange, Lineage, Trail, Walk, WalkStep};
