//! Turns one document into the series of requests that reads all its rows. Nothing in this module
//! does I/O.
//!
//! | Strategy | How it reads |
//! |---|---|
//! | [`KeysetStrategy`], the default | Reads disjoint ranges of (sort key, id), many per request. |
//! | [`LegacyStrategy`] | Reads one parent row at a time, and paginates each list inside it. |
//! | [`ShallowStrategy`] | Paginates only the top-level lists. |
//! | [`SkipStrategy`] | Does not paginate: sends the document once, unchanged. |
//!
//! To write your own strategy, implement [`PaginationStrategy`]. With any strategy, the client pins
//! the requests to one block and retries those that fail. To run a strategy without a client, use
//! [`paginate`].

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
