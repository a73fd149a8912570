//! Reads one source as disjoint ranges of keys, many at a time, and gives its rows in order.
//!
//! The `queue` holds each `key_range` in the list's order. A `range_page` asks for one and reads
//! the reply; a `sample` of its rows gives their `density`, by which `cutting` divides the rest.

mod cutting;
mod density;
mod key_range;
mod queue;
mod range_page;
mod sample;

pub(super) use key_range::on_key;
pub(super) use queue::{Asking, RangeQueue, ReceivedPage};
