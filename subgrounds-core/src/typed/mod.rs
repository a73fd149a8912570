//! Typed queries: the paths, filters and builders that a schema module's functions return.
//!
//! A *schema module* is a module that `#[subgrounds::schema]` generates from a snapshot (a saved
//! schema file). A *path*, such as `Swap::pool().fee_tier()`, leads from an entity to a field. A
//! *reference* is a field that holds another entity, or a list of entities.
//!
//! The methods of these types are the reference documentation for queries. See [`Field`] for the
//! filter operators, and [`List`] for filtering, sorting and limiting a list. You rarely need to
//! name the types, except [`Filter`], [`Order`], [`Computed`] and [`ListQuery`] when you store a
//! value or return it from a function.
//!
//! The builder methods never fail or panic. A query remembers its first mistake, such as `"0xzz"`
//! passed as `Bytes`, and the client returns that mistake as an error before it sends any request.

mod arguments;
pub mod capability;
mod entity;
mod filter;
mod missing_option;
mod order;
mod path;
mod query;
mod select;
pub mod shape;

pub use arguments::Interval;
pub use entity::Entity;
pub use filter::Filter;
pub use order::{Direction, Order};
pub use path::{Field, Reference, Route, Via};
pub use query::{List, ListQuery, Member, Root, RootQuery, kind};
pub use select::{ColumnValue, Computed, Select, Selector, computed, try_computed};

/// Items that the macros' generated code uses. They are not a stable API.
#[doc(hidden)]
pub mod __private {
    pub use serde;

    pub use super::entity::{Embedded, Generated, Implements, Listed, SameEntity, enum_name};
    pub use super::query::{HasNestedAttribute, ValuesOf};
    pub use super::select::{DecodeError, Object, Reader, Scope, describe, last_list};
    pub use crate::__schema_enum as schema_enum;
    pub use crate::scalar::Scalar;
}
