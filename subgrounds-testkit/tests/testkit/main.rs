//! The local subgraph, through its public API.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[path = "../../../tests/support/corpus.rs"]
mod corpus;
mod recordings;
