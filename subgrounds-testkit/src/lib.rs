//! A local, in-memory subgraph for tests, which answers queries the way graph-node does.
//!
//! You build a [`Subgraph`] from an entity schema and some [`Row`]s. It implements graph-node's
//! filters, ordering, queries at past blocks, introspection and limits, and rejects the queries
//! that graph-node rejects. You can query it in process or over HTTP. A test can also make it lag,
//! reorg, prune its history, or fail requests (see [`Fault`]).
//!
//! ```
//! use serde_json::json;
//! use subgrounds_testkit::{Row, Subgraph};
//!
//! let subgraph = Subgraph::builder("type Token @entity { id: ID!, supply: BigInt! }".parse()?)
//!     .rows([
//!         Row::new("Token", json!({ "id": "dai", "supply": "5" })),
//!         Row::new("Token", json!({ "id": "dai", "supply": "8" })).from_block(20),
//!     ])
//!     .build()?;
//!
//! let reply = subgraph.query("{ tokens(block: { number: 19 }) { supply } }");
//! assert_eq!(reply, json!({ "data": { "tokens": [{ "supply": "5" }] } }));
//!
//! let server = subgraph.serve()?;
//! assert!(server.url().starts_with("http://127.0.0.1:"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod api_history;
mod builder;
mod chain;
mod deployment;
mod engine;
mod error;
mod graphql;
mod query_cache;
mod random;
mod row;
mod rpc;
pub mod sample;
mod server;
mod store;
mod subgraph;
mod traffic;

pub use builder::SubgraphBuilder;
pub use chain::Reorganisation;
pub use error::Error;
pub use row::Row;
/// Re-exported for writing the data of a [`Row`] and reading the replies of [`Subgraph::query`].
pub use serde_json::{Value, json};
pub use server::{ServeOptions, Server};
pub use store::Collation;
pub use subgraph::Subgraph;
pub use subgrounds_schema::entity::Dialect;
pub use subgrounds_schema::{EntitySchema, Schema};
pub use traffic::{
    Capacity, Fault, GatewayError, InFlight, IndexerError, Outcome, Reply, Request, Stats,
};
