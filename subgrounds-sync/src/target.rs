use std::fmt;
use std::path::PathBuf;

use crate::layout::Dialect;

/// The database that a [`Mirror`](crate::Mirror) writes to. Its password is never shown.
///
/// ```
/// use subgrounds_sync::Target;
///
/// let file = Target::sqlite("dex.db");
/// let server = Target::postgres("postgres://ann:secret@db.example/chain", "dex");
/// assert!(!format!("{file:?} {server:?}").contains("secret"));
/// ```
#[derive(Clone)]
pub struct Target(pub(crate) Address);

#[derive(Clone)]
pub(crate) enum Address {
    Sqlite(PathBuf),
    Postgres { url: String, schema: String },
}

impl Target {
    /// A file of SQLite's, which is made if it is not there.
    pub fn sqlite(path: impl Into<PathBuf>) -> Self {
        Self(Address::Sqlite(path.into()))
    }

    /// A schema of a PostgreSQL database, such as `public`, which is made if it is not there.
    ///
    /// `url` is a connection string as libpq takes it: a URL, or `host=.. dbname=..`. What it leaves
    /// out comes from libpq's environment variables and files, such as `PGSSLMODE` and `~/.pgpass`.
    pub fn postgres(url: impl Into<String>, schema: impl Into<String>) -> Self {
        Self(Address::Postgres { url: url.into(), schema: schema.into() })
    }

    pub(crate) fn dialect(&self) -> Dialect {
        match self.0 {
            Address::Sqlite(_) => Dialect::Sqlite,
            Address::Postgres { .. } => Dialect::Postgres,
        }
    }
}

impl fmt::Debug for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Address::Sqlite(path) => f.debug_tuple("Sqlite").field(path).finish(),
            Address::Postgres { schema, .. } => {
                f.debug_struct("Postgres").field("schema", schema).finish_non_exhaustive()
            }
        }
    }
}
