//! Typed queries and exact, fast pagination for The Graph's subgraphs.
//!
//! A query returns exactly what the server would return if it had no limits, read at one block,
//! or an error. The compiler checks it against a snapshot of the subgraph's schema, which
//! `subgrounds schema pull URL --output schemas/dex.json` makes.
//!
//! ```
//! use subgrounds::prelude::*;
//!
//! #[subgrounds::schema("schemas/dex.json")]
//! mod dex {}
//!
//! #[derive(Debug, Select)]
//! #[subgrounds(from = dex::Swap)]
//! struct Trade {
//!     amount_usd: BigDecimal,
//!     #[subgrounds(path = pool.token0.symbol)]
//!     base: String,
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let server = subgrounds_testkit::sample::Sample::default().swaps(200).subgraph()?.serve()?;
//! # let url = server.url();
//! let query = dex::swaps().filter(dex::Swap::amount_usd().gt(100)).select::<Trade>();
//! let trades: Vec<Trade> = Client::new(url)?.fetch(&query).await?;
//! # assert!(!trades.is_empty());
//! # Ok(()) }
//! ```
//!
//! | To | See |
//! |---|---|
//! | Generate paths from a schema, and read rows into structs | [`macro@schema`], [`derive@Select`] |
//! | Filter, sort and limit | [`typed::Field`], [`typed::List`] |
//! | Fetch, stream, resume, or choose a block | [`Client`], [`ClientBuilder`], [`RowStream`] |
//! | Follow the chain, or fail over | [`Client::changes`], [`Client::watch`], [`ClientBuilder::fallback`] |
//! | Give one page to a web API, or read at a date | [`Client::page`], [`typed::Order::parse`], [`Client::at_time`] |
//! | Count rows, read many blocks, or read many subgraphs | [`Client::count`], [`Client::history`], [`Chains`] |
//! | Run a query of graphql_client's or cynic's, or text with serde types | [`TextQuery`] |
//! | Export to CSV, JSON Lines, Arrow or Parquet | [`table`] |
//! | Run or rewrite GraphQL text | [`query`] |
//! | Page in a way of your own | [`pagination`] |
//! | Test with no network | the `subgrounds-testkit` crate |
//!
//! # Features
//!
//! None is on by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `alloy` | `U256`, `I256`, `Address` and `B256`, as fields and as filter values |
//! | `jiff` | `jiff::Timestamp`, likewise |
//! | `blocking` | `blocking::Client`, for programs that are not async |
//! | `graphql_client`, `cynic` | Their query types, as a [`TextQuery`] |
//! | `arrow` | Arrow record batches |
//! | `parquet` | Parquet files |
#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[doc(inline)]
pub use subgrounds_core::typed::Select;
#[doc(inline)]
pub use subgrounds_core::*;
/// Turns a struct or an enum into a selection, and reads rows into it.
///
/// # Attributes
///
/// The type needs `#[subgrounds(from = dex::Swap)]`. A field with no attribute reads the entity's
/// field of its name, in snake case. A type that derives `Select` reads a reference, and a `Vec`
/// of one reads a list.
///
/// | On a field | Reads |
/// |---|---|
/// | `rename = "amountUSD"` | The field of that name. |
/// | `path = pool.token0.symbol` | A field behind references or lists. |
/// | `with = price()` | A [computed](typed::computed) value, or any path with arguments. |
/// | `flatten` | Another struct, from the same entity or from one of its interfaces. |
/// | `required` | A field that can be null, with no `Option`. A null is then an error. |
/// | `default`, `default = value` | The same, where a null gives the type's default, or that value. |
/// | `parse` | A scalar into any type that has `FromStr`. |
/// | `column` | As usual, and its value is also a column of the query's [tables](table). |
/// | `skip` | Nothing; it gets its `Default`. |
/// | `nested` | As usual, and it gets a function for [`nested`](typed::ListQuery::nested), as every `Vec` does. |
///
/// An enum reads an interface. A variant holds one struct that derives `Select`, or has named
/// fields of the implementor that it is named for (or that its `from` names). One variant without
/// fields may have `#[subgrounds(other)]`, and takes the rest.
///
/// `#[subgrounds(crate = path)]` on the type is for a crate that has `subgrounds` only by re-export.
///
/// ```
/// # use subgrounds::prelude::*;
/// # #[subgrounds::schema("schemas/dex.json")] mod dex {}
/// #[derive(Select)]
/// #[subgrounds(from = dex::PoolEvent)]
/// enum Event {
///     Swap {
///         amount_usd: f64,
///         #[subgrounds(default)]
///         gas_price: u64,
///     },
///     #[subgrounds(other)]
///     Other,
/// }
/// # fn main() { assert!(dex::pool_events().select::<Event>().document().check().is_ok()); }
/// ```
#[doc(inline)]
pub use subgrounds_derive::Select;
/// Fills a module with the typed paths and root builders of a subgraph's schema.
///
/// ```
/// #[subgrounds::schema("schemas/dex.json")]
/// mod dex {}
///
/// # fn main() {
/// let fees = dex::pools().order_by(dex::Pool::liquidity().desc()).select_paths(dex::Pool::fee_tier());
/// # assert!(fees.document().check().is_ok()); }
/// ```
///
/// The path starts at the crate's `Cargo.toml`. The file is introspection JSON, API SDL, or the
/// subgraph's own `schema.graphql`. Editing it rebuilds the crate, and no build touches the network.
///
/// | The module gets | For |
/// |---|---|
/// | `dex::swaps()`, a [`List`](typed::List) | Each root list. |
/// | `dex::swap(id)`, a [`Root`](typed::Root) | Each other root field. |
/// | `dex::Swap`, with `Swap::amount_usd()` and so on | Each entity, and a [path](typed::Field) for each of its fields. |
/// | `dex::PoolStatus` | Each enum. `Unlisted` holds a value that was added later. |
/// | `dex::SwapRow`, a struct of every scalar field and of references' ids | Each entity in the argument `rows(Swap, Pool)`, or with a bare `rows` all. |
///
/// `cargo doc` shows them all, with the schema's descriptions. The argument `crate = path` is for a
/// crate that has `subgrounds` only by re-export.
///
/// ```
/// #[subgrounds::schema("schemas/dex.json", rows(Token))]
/// mod dex {}
///
/// # fn main() {
/// let tokens = dex::tokens().select::<dex::TokenRow>();
/// assert!(tokens.document().to_string().contains("totalSupply"));
/// # }
/// ```
///
/// # One module for several subgraphs
///
/// Name several snapshots, and the module offers what all of them offer. A field is nullable if it
/// is so in any of them. Using something that a snapshot lacks, or gives another type, is a compile
/// error that names that snapshot.
///
/// ```
/// #[subgrounds::schema("tests/fixtures/markets-v1.graphql", "tests/fixtures/markets-v2.graphql")]
/// mod lending {}
///
/// # fn main() {
/// let rates = lending::markets().select_paths(lending::Market::rate());
/// # assert!(rates.document().check().is_ok()); }
/// ```
#[doc(inline)]
pub use subgrounds_derive::schema;
#[doc(inline)]
pub use subgrounds_schema::Schema;

/// The schema model: one [`Schema`], read from introspection JSON, API SDL or an entity schema.
pub mod schema {
    #[doc(inline)]
    pub use subgrounds_schema::*;
}

/// What most programs need: `use subgrounds::prelude::*`.
///
/// It brings in the methods of `futures`' `StreamExt` and `TryStreamExt`, such as `next` and
/// `try_next`, for the rows of a stream.
pub mod prelude {
    #[doc(no_inline)]
    pub use futures_util::{StreamExt as _, TryStreamExt as _};

    #[doc(no_inline)]
    pub use crate::scalar::{BigDecimal, BigInt, Bytes, Int8, Timestamp};
    #[doc(no_inline)]
    pub use crate::typed::{Filter, Interval, computed, try_computed};
    #[doc(no_inline)]
    pub use crate::{Client, Error, Fetch as _, Select};
}

/// The tests compile the manual's Rust code.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/guide.md")]
    struct Guide;
    #[doc = include_str!("../docs/queries.md")]
    struct Queries;
}
