//! A mirror in an SQLite file. Every call runs on Tokio's blocking threads.

mod rows;
mod scratch;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rusqlite::types::Value;
use rusqlite::{Connection, ErrorCode, OpenFlags, params_from_iter};
use subgrounds_core::internal::RowStatus;
use subgrounds_core::{Error, ErrorKind, Json};
use tokio::task::JoinHandle;

pub use scratch::ScratchFile;

use crate::database::{Database, LOCK_WAIT, ListWrites, Row, Transaction, another_run, failed};
use crate::layout::{INDEX_PREFIX, List, Sql};

/// With these settings, a crash may lose the last commits but never leaves a partial commit. The
/// write-ahead log is checkpointed when it reaches 64 MB.
const SETTINGS: &str =
    "PRAGMA synchronous = NORMAL; PRAGMA cache_size = -2000; PRAGMA wal_autocheckpoint = 8000";
/// Extra threads sort a large table's index faster, but make a small table's index slower.
const PAGES_WORTH_SORT_THREADS: u32 = 10_000;
const SORT_THREADS: u32 = 2;

pub(crate) struct Sqlite {
    connection: Arc<Mutex<Connection>>,
    path: PathBuf,
    /// Used to detect that the path now names a different file from the open one.
    inode: Option<u64>,
    sql: Sql,
    background_checkpoint: Option<JoinHandle<()>>,
}

/// An error that does not include the file's name yet.
enum Failure {
    Sqlite(rusqlite::Error),
    Other(Error),
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl Sqlite {
    pub(crate) async fn open(path: PathBuf) -> Result<Self, Error> {
        let file = path.clone();
        let connection = run_blocking(&path, move || connect(&file)).await?;
        let (connection, inode) = (Arc::new(Mutex::new(connection)), inode(&path));
        Ok(Self { connection, path, inode, sql: Sql::sqlite(), background_checkpoint: None })
    }

    pub(crate) fn is_usable(&self) -> bool {
        inode(&self.path) == self.inode
    }

    /// Waits for the background checkpoint, so that nothing writes to the file after a run ends.
    async fn finish_checkpoint(&mut self) {
        if let Some(checkpoint) = self.background_checkpoint.take() {
            let _ = checkpoint.await;
        }
    }

    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Connection) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Error> {
        let connection = self.connection.clone();
        let work = move || work(&connection.lock().unwrap_or_else(PoisonError::into_inner));
        run_blocking(&self.path, work).await
    }
}

fn connect(path: &Path) -> Result<Connection, Failure> {
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder.map_err(|it| failed(&path.display().to_string(), it))?;
    let connection = open_file(path, OpenFlags::default())?;
    connection.busy_timeout(LOCK_WAIT)?;
    // This affects only a new file. Larger pages mean fewer writes during a load, but each thread
    // that sorts an index holds 250 pages in memory.
    connection.pragma_update(None, "page_size", 8192)?;
    // With a write-ahead log, readers see the last commit and never wait for a run.
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.execute_batch(SETTINGS)?;
    Ok(connection)
}

/// Never lets SQLite read the path as a URI or as `:memory:`.
fn open_file(path: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    Connection::open_with_flags(Path::new(".").join(path), flags - OpenFlags::SQLITE_OPEN_URI)
}

/// Copies the committed pages from the write-ahead log into the database, without blocking a writer.
fn checkpoint(path: &Path) -> rusqlite::Result<()> {
    let connection = open_file(path, OpenFlags::default() - OpenFlags::SQLITE_OPEN_CREATE)?;
    connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))
}

#[cfg(unix)]
fn inode(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|it| std::os::unix::fs::MetadataExt::ino(&it))
}

/// Windows does not allow an open file to be replaced.
#[cfg(not(unix))]
fn inode(_: &Path) -> Option<u64> {
    None
}

async fn run_blocking<T: Send + 'static>(
    path: &Path,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Error> {
    match tokio::task::spawn_blocking(work).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(Failure::Sqlite(error)))
            if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) =>
        {
            Err(another_run().with_source(error))
        }
        Ok(Err(Failure::Sqlite(error))) => Err(failed(&path.display().to_string(), error)),
        Ok(Err(Failure::Other(error))) => Err(error),
        Err(stopped) => {
            Err(Error::new(ErrorKind::Io, "SQLite's thread stopped").with_source(stopped))
        }
    }
}

impl Database for Sqlite {
    fn sql(&self) -> &Sql {
        &self.sql
    }

    async fn begin(&mut self, transaction: Transaction) -> Result<(), Error> {
        let statements = match transaction {
            Transaction::Read => "BEGIN",
            // Defer the user's foreign keys to the commit, so that the order of writes does not
            // matter.
            Transaction::Write => {
                "PRAGMA foreign_keys = ON; BEGIN IMMEDIATE; PRAGMA defer_foreign_keys = ON"
            }
            Transaction::Restructure => "PRAGMA foreign_keys = OFF; BEGIN IMMEDIATE",
        };
        self.run(&[statements.to_owned()]).await
    }

    async fn commit(&mut self) -> Result<(), Error> {
        self.finish_checkpoint().await;
        self.run(&["COMMIT".to_owned()]).await
    }

    fn flush_in_background(&mut self) {
        let path = self.path.clone();
        // If this fails, the rows stay in the log until SQLite's next automatic checkpoint.
        let task = tokio::task::spawn_blocking(move || drop(checkpoint(&path)));
        self.background_checkpoint = Some(task);
    }

    async fn roll_back(&mut self) -> Result<(), Error> {
        self.finish_checkpoint().await;
        self.with(|it| if it.is_autocommit() { Ok(()) } else { Ok(it.execute_batch("ROLLBACK")?) })
            .await
    }

    async fn run(&mut self, statements: &[String]) -> Result<(), Error> {
        let statements = statements.to_vec();
        self.with(move |connection| {
            Ok(statements.iter().try_for_each(|it| connection.execute_batch(it))?)
        })
        .await
    }

    async fn query(
        &mut self,
        statement: &str,
        values: &[Option<&str>],
    ) -> Result<Vec<Vec<Option<String>>>, Error> {
        let statement = statement.to_owned();
        let values: Vec<Option<String>> = values.iter().map(|it| it.map(str::to_owned)).collect();
        let query = move |connection: &Connection| {
            let mut statement = connection.prepare_cached(&statement)?;
            let columns = statement.column_count();
            let text = |row: &rusqlite::Row<'_>, index| match row.get(index)? {
                Value::Integer(number) => Ok(Some(number.to_string())),
                Value::Text(text) => Ok(Some(text)),
                _ => Ok(None),
            };
            let rows = statement.query_map(params_from_iter(values), |row| {
                (0..columns).map(|it| text(row, it)).collect()
            })?;
            Ok(rows.collect::<Result<_, _>>()?)
        };
        self.with(query).await
    }

    async fn object_names(&mut self) -> Result<Vec<String>, Error> {
        self.query_column("SELECT name FROM sqlite_master", &[]).await
    }

    async fn columns_of(&mut self, table: &str) -> Result<Vec<String>, Error> {
        self.query_column("SELECT name FROM pragma_table_xinfo($1)", &[Some(table)]).await
    }

    async fn own_indexes(&mut self) -> Result<Vec<Vec<Option<String>>>, Error> {
        let statement = "SELECT own.name, own.tbl_name, part.name
            FROM sqlite_master AS own, pragma_index_info(own.name) AS part
            WHERE own.type = 'index' AND instr(own.name, $1) = 1";
        self.query(statement, &[Some(INDEX_PREFIX)]).await
    }

    async fn prepare_for_tables(&mut self) -> Result<(), Error> {
        Ok(())
    }

    async fn prepare_for_indexes(&mut self) -> Result<(), Error> {
        self.with(|connection| {
            let pages: u32 = connection.pragma_query_value(None, "page_count", |row| row.get(0))?;
            let threads = if pages >= PAGES_WORTH_SORT_THREADS { SORT_THREADS } else { 0 };
            Ok(connection.pragma_update(None, "threads", threads)?)
        })
        .await
    }

    async fn upgrade_state_table(&mut self) -> Result<(), Error> {
        Ok(())
    }

    async fn append(&mut self, list: &List, rows: Vec<Json>) -> Result<BTreeSet<String>, Error> {
        let list = list.clone();
        self.with(move |connection| rows::append(connection, &list, &rows)).await
    }

    async fn compare(&mut self, list: &List, rows: Vec<Row>) -> Result<Vec<RowStatus>, Error> {
        let list = list.clone();
        self.with(move |connection| rows::compare(connection, &list, &rows)).await
    }

    async fn apply(&mut self, writes: Vec<ListWrites>) -> Result<(), Error> {
        self.with(move |connection| rows::apply(connection, writes)).await
    }

    async fn needs_update_at_once(&mut self) -> Result<bool, Error> {
        self.with(rows::has_delete_actions).await
    }
}
