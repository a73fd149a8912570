//! Flattens the result of any query into tables, which you can keep in memory or stream to CSV,
//! JSON Lines, Arrow and Parquet.
//!
//! - A nested object becomes columns, such as `pool_token0_symbol`.
//! - A nested list becomes one row for each item, and each row repeats the parent's columns. A
//!   parent whose list is empty still gets one row.
//! - Sibling lists, and separate root fields, become separate tables.
//! - A list of scalars stays in one cell.
//!
//! ```no_run
//! # use subgrounds::{Client, Error, table::Format};
//! # async fn example(client: Client) -> Result<(), Error> {
//! let query = client.parse("{ swaps(first: 50000) { amountUSD pool { feeTier } } }").await?;
//!
//! let table = client.table(&query).await?;
//! assert_eq!(table.layout().columns()[1].name(), "pool_feeTier");
//!
//! client.export(&query, Format::Csv, std::fs::File::create("swaps.csv")?).await?;
//! # Ok(())
//! # }
//! ```

#[cfg(feature = "arrow")]
mod arrow;
#[cfg(feature = "blocking")]
mod blocking;
#[cfg(all(feature = "arrow", feature = "blocking"))]
pub(crate) mod blocking_arrow;
mod client;
mod column;
mod flatten;
mod layout;
mod memory;
mod several;
mod shape;
mod write;

#[cfg(feature = "arrow")]
pub use arrow::{BatchBuilder, RecordBatches};
pub use column::{Column, ColumnType};
pub use layout::Layout;
pub use memory::Table;
pub use write::{ExportOptions, Format, TableWriter};
/// The versions of the Arrow crates that this crate's record batches use.
#[cfg(feature = "arrow")]
pub use {arrow_array, arrow_schema};
#[doc(hidden)]
pub use {layout::OriginKind, several::rows_with_origin};
