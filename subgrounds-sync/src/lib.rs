//! Mirrors a subgraph into SQLite or PostgreSQL, and keeps the mirror up to date.
//!
//! Each entity gets a table. Within one database transaction (`REPEATABLE READ` in PostgreSQL), a
//! reader sees all the tables at the same block. After the first load, [`Mirror::sync`] fetches
//! only what has changed.
//!
//! ```
//! # use doc_setup::*; run(async |Example { client, .. }| {
//! # let folder = tempfile::tempdir()?; let path = folder.path().join("dex.db");
//! use subgrounds_sync::{Mirror, Target};
//!
//! let mut mirror = Mirror::new(&client, Target::sqlite(&path));
//! assert_eq!(mirror.sync().await?.block.number(), 1000);
//!
//! let database = rusqlite::Connection::open(&path)?;
//! assert_eq!(database.query_row("select count(*) from Swap", [], |row| row.get(0)), Ok(300));
//! # Ok(()) });
//! ```
#![forbid(unsafe_code)]

mod connection;
mod database;
mod layout;
mod mirror;
mod objects;
mod plan;
mod postgres;
mod record;
mod report;
mod run;
mod sqlite;
mod store;
mod switch;
mod target;
mod verify;

pub use mirror::Mirror;
#[doc(hidden)]
pub use postgres::is_connection_keyword;
pub use report::{EntityReport, Report};
#[doc(hidden)]
pub use sqlite::ScratchFile;
pub use target::Target;
pub use verify::{TableDifference, Verification};
