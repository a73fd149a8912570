//! The command as a process, and the library's tables, against local subgraphs.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod advice;
mod answers;
#[path = "../../../tests/support/corpus.rs"]
mod corpus;
mod failures;
mod formats;
mod harness;
mod input;
mod resume;
mod schema;
mod tables;
