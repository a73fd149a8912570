//! The query tree: immutable values that are cheap to clone.
//!
//! ```text
//! DataRequest
//! └── Document
//!     ├── Fragment
//!     └── Query
//!         ├── VariableDefinition
//!         └── Selection
//!             ├── Argument ── InputValue
//!             └── Selection
//! ```
//!
//! Every node prints as GraphQL through `Display`. Typed queries are converted to this tree,
//! GraphQL text is parsed into it, and pagination strategies rewrite it.

mod algebra;
pub(crate) mod alias;
mod argument;
mod coerce;
mod computed;
mod document;
mod keys;
mod lenient;
mod operation;
mod parse;
mod print;
mod request;
mod resolve;
mod selection;
mod traverse;
mod variables;

#[doc(hidden)]
pub use crate::filter::split_key;
pub use crate::input_value::InputValue;
pub use argument::Argument;
pub(crate) use coerce::ONE_SORT_KEY;
pub use coerce::{arguments_of_field_args, input_value_of_argument};
pub use document::Document;
pub use operation::{Fragment, Query, VariableDefinition};
pub use parse::{MAX_QUERY_BYTES, MAX_QUERY_FIELDS, QuerySource};
pub use request::{DataRequest, DataResponse, DocumentResponse};
pub use selection::{Selection, SelectionKind, selections_of_object};
pub use variables::Variables;

pub(crate) use computed::{ComputedField, with_computed};
pub(crate) use keys::fields_for;
pub(crate) use parse::UnparsedText;

/// The value of `first` that asks for every row of a list. It is GraphQL's largest `Int`.
#[doc(alias = "limit", alias = "unlimited")]
pub const EVERY_ROW: u32 = i32::MAX as u32;

/// The deepest that selections may nest, which is also graph-node's limit.
pub(crate) const MAX_DEPTH: usize = 50;
