//! The database connection that a mirror keeps between syncs.

use subgrounds_core::Error;

use crate::Target;
use crate::postgres::Postgres;
use crate::sqlite::Sqlite;
use crate::target::Address;

pub(crate) enum Connection {
    Sqlite(Sqlite),
    Postgres(Postgres),
}

impl Connection {
    /// Returns `kept` if it still works, and otherwise opens a new connection.
    pub(crate) async fn reuse_or_open(kept: Option<Self>, target: &Target) -> Result<Self, Error> {
        match kept {
            Some(Self::Sqlite(it)) if it.is_usable() => return Ok(Self::Sqlite(it)),
            Some(Self::Postgres(it)) if it.is_usable().await => return Ok(Self::Postgres(it)),
            _ => {}
        }
        match &target.0 {
            Address::Sqlite(path) => Sqlite::open(path.clone()).await.map(Self::Sqlite),
            Address::Postgres { url, schema } => {
                Postgres::connect(url, schema).await.map(Self::Postgres)
            }
        }
    }
}
