use std::fmt;

use rusqlite::{Connection, OptionalExtension, params};
use subgrounds_core::Error;
use subgrounds_core::internal::Scratch;

use crate::database::failed;

const SETUP: &str = "
    PRAGMA journal_mode = OFF;
    CREATE TABLE entries (list INTEGER, key BLOB, text TEXT, PRIMARY KEY (list, key));
    BEGIN";

/// Scratch space in a temporary file, for the exports of the `subgrounds` command. The file is
/// removed however the process ends.
#[derive(Default)]
pub struct ScratchFile(Option<Connection>);

impl ScratchFile {
    fn with<T>(
        &mut self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Error> {
        // Given an empty name, SQLite keeps the database in a temporary file.
        let open = || Connection::open("").and_then(|it| it.execute_batch(SETUP).map(|()| it));
        let outcome = self.0.take().map_or_else(open, Ok).and_then(|it| work(self.0.insert(it)));
        outcome.map_err(|it| failed("a temporary file", it))
    }
}

impl Scratch for ScratchFile {
    fn get(&mut self, table: usize, key: &[u8]) -> Result<Option<String>, Error> {
        let select = "SELECT text FROM entries WHERE list = ? AND key = ?";
        self.with(|it| {
            it.prepare_cached(select)?
                .query_row(params![table as i64, key], |row| row.get(0))
                .optional()
        })
    }

    fn set(&mut self, table: usize, key: &[u8], text: Option<&str>) -> Result<(), Error> {
        let written = self.with(|it| match text {
            Some(text) => it
                .prepare_cached("REPLACE INTO entries VALUES (?, ?, ?)")?
                .execute(params![table as i64, key, text]),
            None => it
                .prepare_cached("DELETE FROM entries WHERE list = ? AND key = ?")?
                .execute(params![table as i64, key]),
        });
        written.map(drop)
    }

    fn scan(
        &mut self,
        table: usize,
        after: Option<&[u8]>,
        descending: bool,
        limit: usize,
    ) -> Result<Vec<(Vec<u8>, String)>, Error> {
        // No key is empty or starts with `0xff`, so these starting bounds exclude nothing.
        let (order, start): (_, &[u8]) = if descending {
            ("< ? ORDER BY key DESC", &[u8::MAX])
        } else {
            ("> ? ORDER BY key", &[])
        };
        let select =
            format!("SELECT key, text FROM entries WHERE list = ? AND key {order} LIMIT ?");
        let values =
            params![table as i64, after.unwrap_or(start), i64::try_from(limit).unwrap_or(i64::MAX)];
        self.with(|it| {
            it.prepare_cached(&select)?
                .query_map(values, |row| Ok((row.get(0)?, row.get(1)?)))?
                .collect()
        })
    }
}

impl fmt::Debug for ScratchFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ScratchFile")
    }
}
