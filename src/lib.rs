//! Typed queries and exact, fast pagination for The Graph's subgraphs.
//!
//! A query returns exactly what the server would return if it had no limits, read at one block,
//! or an error. The compiler checks it against a snapshot of the subgraph's schema, which you
//! create with `subgrounds schema pull URL --output schemas/dex.json`.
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
//! | Serve one page in a web API, or read at a date | [`Client::page`], [`typed::Order::parse`], [`Client::at_time`] |
//! | Count rows, read many blocks, or read many subgraphs | [`Client::count`], [`Client::history`], [`Chains`] |
//! | Run a graphql_client or cynic query, or GraphQL text with serde types | [`TextQuery`] |
//! | Export to CSV, JSON Lines, Arrow or Parquet | [`table`] |
//! | Run or rewrite GraphQL text | [`query`] |
//! | Write your own pagination strategy | [`pagination`] |
//! | Test without a network | the `subgrounds-testkit` crate |
//!
//! # Features
//!
//! None is on by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `alloy` | `U256`, `I256`, `Address` and `B256`, as fields and as filter values |
//! | `jiff` | `jiff::Timestamp`, as a field and as a filter value |
//! | `blocking` | `blocking::Client`, for programs that are not async |
//! | `graphql_client`, `cynic` | Support for those crates' query types, through [`TextQuery`] |
//! | `arrow` | Arrow record batches |
//! | `parquet` | Parquet files |
#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[doc(inline)]
pub use subgrounds_core::typed::Select;
#[doc(inline)]
pub use subgrounds_core::*;
/// Derives the GraphQL selection for a struct or an enum, and the code that reads rows into it.
///
/// # Attributes
///
/// Name the entity on the type, as in `#[subgrounds(from = dex::Swap)]`. A field without an
/// attribute reads the entity's field that has the same name in snake case. To read a reference,
/// give the field a type that also derives `Select`. To read a list, use a `Vec` of such a type.
///
/// | On a field | Reads |
/// |---|---|
/// | `rename = "amountUSD"` | The field of that name. |
/// | `path = pool.token0.symbol` | A field that is reached through references or lists. |
/// | `with = price()` | A [computed](typed::computed) value, or any path with arguments. |
/// | `flatten` | Another struct, from the same entity or from one of its interfaces. |
/// | `required` | A nullable field, into a type that is not an `Option`. A null is then an error. |
/// | `default`, `default = value` | A nullable field, into a type that is not an `Option`. A null gives the type's default, or `value`. |
/// | `parse` | A scalar into any type that has `FromStr`. |
/// | `column` | The field as usual. Its value also becomes a column when you export the query as a [table]. |
/// | `skip` | Nothing. The field gets its `Default` value. |
/// | `nested` | The field as usual. The derive also generates a function that names the field for [`nested`](typed::ListQuery::nested), as it does for every `Vec`. |
///
/// An enum reads an interface, with one variant for each implementor. A variant either holds one
/// struct that derives `Select`, or has named fields. A variant with named fields reads the
/// implementor that has the variant's name, unless its `from` attribute names another. To accept
/// all other implementors, add a variant without fields and mark it `#[subgrounds(other)]`.
///
/// If your crate uses `subgrounds` through a re-export, put `#[subgrounds(crate = path)]` on the type.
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
/// Generates a module of typed field paths and query builders from a subgraph's schema.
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
/// The path is relative to the folder of your crate's `Cargo.toml`. The file can be introspection
/// JSON, API SDL, or the subgraph's own `schema.graphql`. Editing the file rebuilds the crate. A
/// build never uses the network.
///
/// | The module gets | For |
/// |---|---|
/// | `dex::swaps()`, a [`List`](typed::List) | Each root list. |
/// | `dex::swap(id)`, a [`Root`](typed::Root) | Each other root field. |
/// | `dex::Swap`, with `Swap::amount_usd()` and so on | Each entity, and a [path](typed::Field) for each of its fields. |
/// | `dex::PoolStatus` | Each enum. Its variant `Unlisted` holds a value that the snapshot does not have. |
/// | `dex::SwapRow`, a struct with every scalar field and the id of every reference | Each entity that the argument `rows(Swap, Pool)` names. `rows` alone means all entities. |
///
/// `cargo doc` shows them all, with the schema's descriptions. If your crate uses `subgrounds`
/// through a re-export, add the argument `crate = path`.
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
/// If you name several snapshots, the module has only what they have in common. A field is nullable
/// if it is nullable in any snapshot. If you use a field that one snapshot lacks, or that has a
/// different type there, the compile error names that snapshot.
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
/// It includes `StreamExt` and `TryStreamExt` from `futures`, so that you can call `next` and
/// `try_next` on a stream.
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
