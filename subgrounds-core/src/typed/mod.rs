//! Typed queries: the paths, filters and builders that a schema module hands out.
//!
//! You seldom name these types, but for [`Filter`], [`Order`], [`Computed`] and [`ListQuery`] when
//! you store one or return one from a function. Their methods are the query reference:
//! operators are on [`Field`], and what a list takes is on [`List`].
//!
//! Nothing here fails or panics. A query carries its first mistake, such as `"0xzz"` given as
//! `Bytes`, and the client returns it before any request.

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

/// What the macros' output needs. None of it is a stable API.
#[doc(hidden)]
pub mod __private {
    pub use serde;

    pub use super::entity::{Embedded, Generated, Implements, Listed, SameEntity, enum_name};
    pub use super::query::{HasNestedAttribute, ValuesOf};
    pub use super::select::{DecodeError, Object, Reader, Scope, describe, last_list};
    pub use crate::__schema_enum as schema_enum;
    pub use crate::scalar::Scalar;
}
