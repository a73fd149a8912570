//! The query tree, pagination and the client, through the public API, against the local subgraph.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod answers;
mod chain;
mod checkpoints;
#[path = "../support/corpus.rs"]
mod corpus;
mod drawn;
mod faults;
mod harness;
mod http;
mod keys;
mod shapes;
mod strategies;
mod traffic;
mod tree;
#[path = "../support/validator.rs"]
mod validator;
