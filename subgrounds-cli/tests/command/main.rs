//! The command as a process, and the library's tables, against local subgraphs.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod advice;
mod answers;
mod codegen;
mod failures;
mod formats;
mod harness;
mod input;
#[path = "../../../tests/support/property.rs"]
mod property;
#[path = "../../../tests/support/recordings.rs"]
mod recordings;
mod resume;
#[path = "../../../tests/support/rustc.rs"]
mod rustc;
mod schema;
mod several;
mod sync;
mod tables;
mod times;
mod watch;
mod watch_state;
