//! Reads and writes the single row of each state table. `docs/internals/formats.md` describes its format.

use subgrounds_core::internal::{ReplicaState, StoredFormat};
use subgrounds_core::{Block, Error, ErrorKind};

use crate::database::Database;
use crate::layout::{Layout, NEXT_STATE_TABLE, STATE_TABLE};

/// Format 1 is format 2 without float columns, id tables and staged tables.
const FORMAT: StoredFormat = StoredFormat { name: "the mirror", version: 2 };
const COLUMNS: [&str; 5] = ["format_version", "layout", "state", "block_number", "block_hash"];

pub(crate) const RESET: &str =
    "To load its tables again, use `--reset`, or `Mirror::reset` in Rust";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StateTable {
    /// The state of the tables that readers see.
    Current,
    /// The state of a staged load that will replace those tables or add to them.
    Next,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    pub(crate) layout: Layout,
    /// A mirror with a damaged state can still be reset, so the error is deferred until the state
    /// is needed.
    pub(crate) state: Result<ReplicaState, Error>,
    /// `None` until the first load is complete.
    pub(crate) block: Option<Block>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Records {
    pub(crate) current: Option<Record>,
    pub(crate) next: Option<Record>,
}

impl Records {
    pub(crate) async fn read(database: &mut impl Database) -> Result<Self, Error> {
        let current = StateTable::Current.read(database).await?;
        Ok(Self { current, next: StateTable::Next.read(database).await? })
    }
}

impl StateTable {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Current => STATE_TABLE,
            Self::Next => NEXT_STATE_TABLE,
        }
    }

    /// Returns `None` if the table does not exist. A database error is returned as it is, and never
    /// reported as a damaged table.
    pub(crate) async fn read(self, database: &mut impl Database) -> Result<Option<Record>, Error> {
        let columns = database.columns_of(self.name()).await?;
        if columns.is_empty() {
            return Ok(None);
        }
        let values = COLUMNS.map(|name| match columns.iter().any(|it| it == name) {
            true => format!("CAST({name} AS text)"),
            false => "CAST(NULL AS text)".to_owned(),
        });
        let table = database.sql().table(self.name());
        let select = format!("SELECT {} FROM {table} LIMIT 2", values.join(", "));
        let rows = database.query(&select, &[]).await?;
        let [row] = &rows[..] else { return Err(self.damaged("it must have exactly one row")) };
        if let Some(Some(version)) = row.first().filter(|it| it.as_deref() != Some("1")) {
            FORMAT.check_version(version)?;
        }
        let [Some(_), Some(layout), Some(state), number, hash] = &row[..] else {
            return Err(self.damaged("it lacks a `format_version`, a `layout` or a `state`"));
        };
        let layout = serde_json::from_str(layout).map_err(|it| self.damaged(it))?;
        let state = serde_json::from_str(state).map_err(|cause| {
            Error::new(ErrorKind::Checkpoint, format!("the mirror's state is damaged: {cause}"))
                .with_advice(RESET)
        });
        let (number, hash) = (number.as_deref(), hash.as_deref().and_then(|it| it.parse().ok()));
        let block = number.and_then(|it| it.parse().ok()).map(|it| Block::new(it, hash));
        Ok(Some(Record { layout, state, block }))
    }

    fn damaged(self, cause: impl std::fmt::Display) -> Error {
        let message =
            format!("the table `{}` is damaged, or is not a mirror's: {cause}", self.name());
        Error::new(ErrorKind::Checkpoint, message).with_advice("Use another database")
    }

    /// Creates the table. It has a primary key because logical replication refuses updates to a
    /// table without one.
    pub(crate) async fn create(
        self,
        database: &mut impl Database,
        layout: &Layout,
        state: &ReplicaState,
    ) -> Result<(), Error> {
        let table = database.sql().table(self.name());
        let create = format!(
            "CREATE TABLE {table} (block_number bigint, block_hash text, deployment text, \
             format_version integer NOT NULL PRIMARY KEY, layout text NOT NULL, state text NOT NULL)"
        );
        database.run(&[create]).await?;
        self.insert(database, layout, state).await
    }

    pub(crate) async fn insert(
        self,
        database: &mut impl Database,
        layout: &Layout,
        state: &ReplicaState,
    ) -> Result<(), Error> {
        let (table, version) = (database.sql().table(self.name()), version_for(layout));
        let insert = format!(
            "INSERT INTO {table} (format_version, layout, state) VALUES ({version}, $1, $2)"
        );
        database.query(&insert, &[Some(&json(layout)?), Some(&json(state)?)]).await.map(drop)
    }

    pub(crate) async fn set_layout(
        self,
        database: &mut impl Database,
        layout: &Layout,
    ) -> Result<(), Error> {
        let (table, version) = (database.sql().table(self.name()), version_for(layout));
        let update = format!("UPDATE {table} SET format_version = {version}, layout = $1");
        database.query(&update, &[Some(&json(layout)?)]).await.map(drop)
    }

    /// `block` is `None` during a load.
    pub(crate) async fn set_state(
        self,
        database: &mut impl Database,
        state: &ReplicaState,
        block: Option<&Block>,
    ) -> Result<(), Error> {
        let table = database.sql().table(self.name());
        let update = format!(
            "UPDATE {table} SET block_number = CAST($1 AS bigint), block_hash = $2, deployment = $3, state = $4"
        );
        let (number, hash) =
            (block.map(Block::to_string), block.and_then(Block::hash).map(ToString::to_string));
        let text = json(state)?;
        let values = [number.as_deref(), hash.as_deref(), state.deployment(), Some(&text)];
        database.query(&update, &values).await.map(drop)
    }
}

/// Returns the oldest format version that can describe the layout, so that an earlier release can
/// still use the mirror.
fn version_for(layout: &Layout) -> u32 {
    let is_new = layout.tables.iter().any(|it| it.is_ids_only || it.staged_as.is_some());
    if is_new || layout.has_floats() { FORMAT.version } else { 1 }
}

fn json(value: &impl serde::Serialize) -> Result<String, Error> {
    Ok(serde_json::to_string(value).map_err(std::io::Error::from)?)
}
