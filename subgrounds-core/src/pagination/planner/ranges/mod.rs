//! Reads one source as disjoint ranges of keys, many at a time, and yields its rows in order.
//!
//! The `queue` holds each `key_range` in the list's order. A `range_page` requests one range and
//! reads the reply. A `sample` of the reply's rows gives their `density`, which `cutting` uses to
//! divide the rest.

mod cutting;
mod density;
mod key_range;
mod queue;
mod range_page;
mod sample;

pub(super) use key_range::on_key;
pub(super) use queue::{ListRequestContext, RangeQueue, ReceivedPage};
