//! The schema model of Subgrounds.
//!
//! A [`Schema`] describes a GraphQL API. It can be read from any of three forms: introspection
//! JSON, the API's SDL (GraphQL's schema definition language), or a subgraph's own
//! [`EntitySchema`]. From an entity schema, the API is derived in the same way as graph-node
//! derives it.
//!
//! ```
//! use subgrounds::Schema;
//!
//! let schema: Schema = "type Token @entity { id: Bytes!, symbol: String! }".parse()?;
//! assert!(schema.field("Query", "tokens").is_some());
//! assert!(schema.input_field("Token_filter", "symbol_starts_with").is_some());
//! # Ok::<(), subgrounds::schema::SchemaError>(())
//! ```
#![forbid(unsafe_code)]

mod compact;
mod difference;
pub mod entity;
mod error;
mod intersection;
mod model;
#[doc(hidden)]
pub mod naming;
mod read;
mod repeats;
mod snapshot;
mod subgraph;
mod suggest;
#[doc(hidden)]
pub mod syntax;
pub mod text;
mod type_ref;
mod union;

pub use difference::Difference;
pub use entity::EntitySchema;
pub use error::{Position, SchemaError};
pub use model::{
    ArgumentMeta, DirectiveMeta, EnumValueMeta, FieldMeta, Schema, TypeKind, TypeMeta,
};
pub use snapshot::INTROSPECTION_QUERY;
#[doc(hidden)]
pub use snapshot::pull_command;
#[doc(hidden)]
pub use suggest::did_you_mean;
pub use type_ref::TypeRef;
