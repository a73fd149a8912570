//! What can be run, and how its rows become its result. Queries and the client meet here.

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
