//! Mirrors of local subgraphs, in both databases.
//!
//! The cases for PostgreSQL are ignored. `scripts/with-postgres` runs a command with a server for them.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

/// Makes a test of each function for each database.
macro_rules! in_both_databases {
    ($($name:ident)*) => {
        mod sqlite {
            $(#[test] fn $name() { super::$name(crate::harness::Kind::Sqlite) })*
        }
        mod postgres {
            $(#[test]
            #[ignore = "skipped: needs a PostgreSQL server, named in SUBGROUNDS_TEST_POSTGRES"]
            fn $name() { super::$name(crate::harness::Kind::Postgres) })*
        }
    };
}

mod connections;
mod following;
mod forks;
mod frozen;
mod harness;
#[path = "../../../tests/support/history.rs"]
mod history;
mod layout;
#[path = "../../../tests/support/lending.rs"]
mod lending;
#[path = "../../../tests/support/log.rs"]
mod log;
mod manual;
mod pets;
#[path = "../../../tests/support/property.rs"]
mod property;
mod random_histories;
#[path = "../../../tests/support/recordings.rs"]
mod recordings;
mod reloading;
mod runs;
mod switches;
mod users_objects;
mod values;
mod verifying;
