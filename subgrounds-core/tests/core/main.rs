//! The query tree, pagination and the client, through the public API, against the local subgraph.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod answers;
mod chain;
mod checkpoints;
mod confirmation;
mod cost;
mod count;
mod failover;
mod fast_chains;
mod faults;
mod follow;
mod fresh;
mod harness;
#[path = "../../../tests/support/history.rs"]
mod history;
mod http;
mod keys;
#[path = "../../../tests/support/lending.rs"]
mod lending;
#[path = "../../../tests/support/log.rs"]
mod log;
mod lookalikes;
mod metrics;
mod middleware;
mod pages;
mod parsers;
#[path = "../../../tests/support/property.rs"]
mod property;
mod pruning;
mod query_cache;
mod randomized;
#[path = "../../../tests/support/recordings.rs"]
mod recordings;
mod rpc;
mod several;
mod shapes;
mod snapshots;
mod strategies;
mod text;
mod traffic;
mod tree;
#[path = "../../../tests/support/validator.rs"]
mod validator;
