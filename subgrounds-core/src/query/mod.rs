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
//! Every node prints as GraphQL through `Display`. Typed queries lower to this tree, text parses
//! into it, and strategies rewrite it.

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

/// The `first` of a list that wants every row: GraphQL's largest `Int`.
pub const EVERY_ROW: u32 = i32::MAX as u32;

/// Selections nest no deeper, as on graph-node.
pub(crate) const MAX_DEPTH: usize = 50;
