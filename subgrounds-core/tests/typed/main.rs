//! The macros and typed queries, through the public API, against the local subgraph.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod attributes;
mod compile_errors;
mod filters;
mod local;
mod manual;
mod messages;
mod odd_lists;
mod recorded_answers;
mod recorded_requests;
#[path = "../../../tests/support/recordings.rs"]
mod recordings;
#[path = "../../../tests/support/rustc.rs"]
mod rustc;
mod scalars;
mod selections;
mod several_snapshots;
mod uniswap_example;
mod user_crates;
#[path = "../../../tests/support/validator.rs"]
mod validator;

#[subgrounds::schema("../schemas/dex.json", rows)]
mod dex {}
