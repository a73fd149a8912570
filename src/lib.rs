//! Typed queries and exact, fast pagination for The Graph's subgraphs.
#![forbid(unsafe_code)]

pub use subgrounds_core::*;
pub use subgrounds_schema::Schema;

/// The schema model.
pub mod schema {
    pub use subgrounds_schema::*;
}

/// What most programs need.
pub mod prelude {
    pub use futures_util::{StreamExt as _, TryStreamExt as _};
    pub use subgrounds_core::Client;
}
