//! The interface between queries and the client: what the client can run, and how rows become a
//! query's result.

mod fetch;
mod info;
mod part;
pub(crate) mod pieces;
mod text;

pub(crate) use fetch::{Collect, RowReader, Rows};
pub use fetch::{Count, Fetch, FetchPages, FetchRows, Row};
pub use info::ReadInfo;
pub(crate) use part::{Part, data_object};
pub use text::TextQuery;
