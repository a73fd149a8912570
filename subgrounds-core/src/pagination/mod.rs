//! Turns one document into the requests that read all of it. Nothing here does I/O.
//!
//! | Strategy | Walk |
//! |---|---|
//! | [`KeysetStrategy`], the default | Disjoint ranges of (sort key, id). Only the nested lists that came back full are continued, many to a request. |
//! | [`LegacyStrategy`] | One parent at a time, paging each inner list. |
//! | [`ShallowStrategy`] | Pages the top level only. |
//! | [`SkipStrategy`] | One request, as written. |
//!
//! Implement [`PaginationStrategy`] for a walk of your own. The client pins the block and retries
//! around any strategy; [`paginate`] drives one without a client.

mod adaptive_limits;
mod batch;
mod choice;
pub(crate) mod count;
mod driver;
mod keyset;
mod legacy;
mod limits;
pub(crate) mod list;
pub(crate) mod number_line;
mod page;
pub(crate) mod planner;
mod skip;
mod strategy;

pub use batch::{Batch, JoinedPages};
pub use choice::Strategy;
pub use driver::{PaginationError, Paginator, paginate, paginate_iter};
pub use keyset::KeysetStrategy;
pub use legacy::{
    LegacyStrategy, PaginationNode, ShallowStrategy, generate_pagination_nodes, normalize,
    prune_doc,
};
pub use limits::Limits;
pub use page::Page;
pub use skip::SkipStrategy;
pub use strategy::{PaginationStrategy, Step};

pub(crate) use adaptive_limits::{Refusal, RequestSize};
pub(crate) use page::Reply;
