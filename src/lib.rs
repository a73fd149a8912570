#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

pub use subgrounds_core::typed::Select;
pub use subgrounds_core::*;
pub use subgrounds_derive::Select;
pub use subgrounds_derive::schema;
pub use subgrounds_schema::Schema;

/// The schema model: one [`Schema`], read from introspection JSON, API SDL or an entity schema.
pub mod schema {
    pub use subgrounds_schema::*;
}

/// What most programs need: `use subgrounds::prelude::*`.
///
/// It brings in the methods of `futures`' `StreamExt` and `TryStreamExt`, such as `next` and
/// `try_next`, for the rows of a stream.
pub mod prelude {
    pub use futures_util::{StreamExt as _, TryStreamExt as _};

    pub use crate::scalar::{BigDecimal, BigInt, Bytes, Int8, Timestamp};
    pub use crate::typed::{Filter, Interval, computed, try_computed};
    pub use crate::{Client, Select};
}
