//! The one row of the state table, a stored format that `docs/sync.md` describes.

use subgrounds_core::internal::{ReplicaState, StoredFormat};
use subgrounds_core::{Block, Error, ErrorKind};

use crate::database::Database;
use crate::layout::{Layout, STATE_TABLE};

const FORMAT: StoredFormat = StoredFormat { name: "the mirror", version: 1 };

pub(crate) const RESET: &str =
    "To drop its tables and load them again, use `--reset`, or `Mirror::reset` in Rust";

pub(crate) struct Record {
    pub(crate) layout: Layout,
    /// It may be damaged and still be reset, so its error waits until it is needed.
    pub(crate) state: Result<ReplicaState, Error>,
}

/// `None` if the database has no mirror.
pub(crate) async fn read(database: &mut impl Database) -> Result<Option<Record>, Error> {
    if !database.has_object(STATE_TABLE).await? {
        return Ok(None);
    }
    let table = database.sql().table(STATE_TABLE);
    let foreign = |cause: String| {
        let message =
            format!("the table `{STATE_TABLE}` is damaged, or is not a mirror's: {cause}");
        Error::new(ErrorKind::Checkpoint, message).with_advice("Use another database")
    };
    let column = |name: &str| format!("SELECT CAST({name} AS text) FROM {table}");
    let mut values = Vec::new();
    for name in ["format_version", "layout", "state"] {
        let rows = database
            .query(&column(name), &[])
            .await
            .map_err(|it| foreign(it.message().to_owned()))?;
        let [Some(value)] = &rows.concat()[..] else {
            return Err(foreign(format!("it has {} rows", rows.len())));
        };
        if values.is_empty() {
            FORMAT.check_version(value)?;
        }
        values.push(value.clone());
    }
    let layout = serde_json::from_str(&values[1]).map_err(|it| foreign(it.to_string()))?;
    let state = serde_json::from_str(&values[2]).map_err(|cause| {
        Error::new(ErrorKind::Checkpoint, format!("the mirror's state is damaged: {cause}"))
            .with_advice(RESET)
    });
    Ok(Some(Record { layout, state }))
}

pub(crate) async fn insert(database: &mut impl Database, layout: &Layout) -> Result<(), Error> {
    let (table, version) = (database.sql().table(STATE_TABLE), FORMAT.version);
    let statement =
        format!("INSERT INTO {table} (format_version, layout, state) VALUES ({version}, $1, $2)");
    database
        .query(&statement, &[Some(&json(layout)?), Some(&json(&ReplicaState::default())?)])
        .await
        .map(drop)
}

/// `block` is `None` during the first load.
pub(crate) async fn update(
    database: &mut impl Database,
    state: &ReplicaState,
    block: Option<&Block>,
) -> Result<(), Error> {
    let table = database.sql().table(STATE_TABLE);
    let statement = format!(
        "UPDATE {table} SET block_number = CAST(CAST($1 AS text) AS bigint), block_hash = $2, deployment = $3, state = $4"
    );
    let (number, hash) =
        (block.map(Block::to_string), block.and_then(Block::hash).map(ToString::to_string));
    database
        .query(
            &statement,
            &[number.as_deref(), hash.as_deref(), state.deployment(), Some(&json(state)?)],
        )
        .await
        .map(drop)
}

fn json(value: &impl serde::Serialize) -> Result<String, Error> {
    Ok(serde_json::to_string(value).map_err(std::io::Error::from)?)
}
