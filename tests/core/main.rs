//! The query tree, pagination and the client, through the public API, against the local subgraph.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod answers;
#[path = "../support/corpus.rs"]
mod corpus;
mod harness;
