use std::fmt;
use std::path::PathBuf;

use crate::layout::Dialect;

/// The database that a [`Mirror`](crate::Mirror) writes to. The password never appears in `Debug`
/// output or in error messages.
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
    /// Targets an SQLite file. The mirror creates the file if it does not exist.
    pub fn sqlite(path: impl Into<PathBuf>) -> Self {
        Self(Address::Sqlite(path.into()))
    }

    /// Targets a schema, such as `public`, in a PostgreSQL database. The mirror creates the schema
    /// if it does not exist.
    ///
    /// `url` is a libpq connection string: either a URL or `host=.. dbname=..`. Settings that the
    /// string omits come from libpq's environment variables and files, such as `PGSSLMODE` and
    /// `~/.pgpass`.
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
