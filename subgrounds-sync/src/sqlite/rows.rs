//! Writes and compares rows. These functions block, so they run outside the async executor.

use std::collections::BTreeSet;
use std::sync::mpsc;

use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, Statement};
use subgrounds_core::internal::RowStatus;
use subgrounds_core::{Error, Json};

use super::Failure;
use crate::database::{ListWrites, Row};
use crate::layout::{Cell, List, Scalar, Sql};

/// Multi-row inserts are faster, because SQLite keeps its position in the table and index from one
/// row to the next.
const VALUES_PER_INSERT: usize = 300;
const INSERTS_PER_CHUNK: usize = 10;
const CHUNKS_AHEAD: usize = 8;

pub(super) fn append(
    connection: &Connection,
    list: &List,
    rows: &[Json],
) -> Result<BTreeSet<String>, Failure> {
    // Any error rolls back the entire transaction, so `OR FAIL` is safe, and it saves SQLite a
    // statement journal. But it would override the conflict clauses in a user's triggers, so use it
    // only on a table without triggers.
    let mut triggers = connection.prepare_cached(
        "SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE",
    )?;
    let verb =
        if triggers.exists([list.table.stored_name()])? { "INSERT" } else { "INSERT OR FAIL" };
    let (width, mut dangling) = (list.table.column_names().len(), BTreeSet::new());
    let at_once = (VALUES_PER_INSERT / width).max(1);
    let (batches, rest) = rows.split_at(rows.len() - rows.len() % at_once);
    for (rows, at_once) in [(batches, at_once), (rest, 1)] {
        let mut insert = connection.prepare_cached(&insert(verb, list, at_once))?;
        parse_ahead(list, rows, at_once * INSERTS_PER_CHUNK, |chunk| {
            for batch in chunk.chunks(at_once) {
                for (index, cells) in batch.iter().enumerate() {
                    dangling.extend(list.table.dangling_fields(cells));
                    bind(&mut insert, index * width, list, cells)?;
                }
                insert.raw_execute()?;
            }
            Ok(())
        })?;
    }
    Ok(dangling)
}

/// Passes the cells of these rows to `write`, in chunks of `chunk_rows`. Another thread parses the
/// next chunks meanwhile, because SQLite's one writing thread limits the speed of a load.
fn parse_ahead(
    list: &List,
    rows: &[Json],
    chunk_rows: usize,
    mut write: impl FnMut(Vec<Vec<Cell<'_>>>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let mut chunks = rows.chunks(chunk_rows).map(|chunk| {
        chunk.iter().map(|row| list.table.cells(row)).collect::<Result<Vec<_>, Error>>()
    });
    if rows.len() <= chunk_rows {
        return chunks.try_for_each(|chunk| write(chunk?));
    }
    std::thread::scope(|scope| {
        let (sender, parsed) = mpsc::sync_channel(CHUNKS_AHEAD);
        // It stops when an error drops the receiver.
        let parse = move || drop(chunks.try_for_each(|chunk| sender.send(chunk)));
        std::thread::Builder::new().spawn_scoped(scope, parse).map_err(Error::from)?;
        parsed.into_iter().try_for_each(|chunk| write(chunk?))
    })
}

pub(super) fn compare(
    connection: &Connection,
    list: &List,
    rows: &[Row],
) -> Result<Vec<RowStatus>, Failure> {
    let names = list.table.column_names();
    // Compare row values, because a chain of `AND`s would nest too deeply for a wide table.
    let (values, stored) = (vec!["?"; names.len()].join(", "), Sql::sqlite().rows_of(list));
    let mut compare = connection.prepare_cached(&format!(
        "SELECT ({}) IS ({values}) FROM {stored} AND id = ?1",
        names.join(", ")
    ))?;
    let mut find = connection.prepare_cached(&format!("SELECT 1 FROM {stored} AND id = ?"))?;
    let status = |(id, row): &Row| {
        // Most rows are new, so check the id before parsing the row.
        if !find.exists([id.to_string()])? {
            return Ok(RowStatus::New);
        }
        bind(&mut compare, 0, list, &list.table.cells(row)?)?;
        Ok(match compare.raw_query().next()?.map(|row| row.get(0)).transpose()? {
            None => RowStatus::New,
            Some(true) => RowStatus::Same,
            Some(false) => RowStatus::Different,
        })
    };
    rows.iter().map(status).collect()
}

/// Whether deleting a row can change other rows. SQLite defers foreign key checks, but runs
/// `ON DELETE` actions immediately.
pub(super) fn has_delete_actions(connection: &Connection) -> Result<bool, Failure> {
    let statement = "SELECT 1 FROM sqlite_master AS own, pragma_foreign_key_list(own.name)
        WHERE own.type = 'table' AND on_delete NOT IN ('NO ACTION', 'RESTRICT')";
    Ok(connection.prepare_cached(statement)?.exists([])?)
}

/// Applies the writes. Deletions normally come first, so that a row can reuse a deleted row's value
/// in a user's unique index. If there are `ON DELETE` actions, deletions come last, so that a
/// cascade does not hit a row whose reference is about to become null.
pub(super) fn apply(connection: &Connection, mut writes: Vec<ListWrites>) -> Result<(), Failure> {
    let deletes_last =
        writes.iter().any(|it| !it.deletions.is_empty()) && has_delete_actions(connection)?;
    if !deletes_last {
        delete(connection, &writes)?;
    }
    for ListWrites { list, inserts, updates, .. } in &mut writes {
        // An upsert would override the conflict clauses in a user's triggers.
        if !updates.is_empty() {
            let mut statement = connection.prepare_cached(&update(list))?;
            for (_, row) in updates {
                bind(&mut statement, 0, list, &list.table.cells(row)?)?;
                statement.raw_execute()?;
            }
        }
        if !inserts.is_empty() {
            let rows: Vec<Json> = inserts.drain(..).map(|(_, row)| row).collect();
            append(connection, list, &rows)?;
        }
    }
    if deletes_last { delete(connection, &writes) } else { Ok(()) }
}

fn delete(connection: &Connection, writes: &[ListWrites]) -> Result<(), Failure> {
    for ListWrites { list, deletions, .. } in writes.iter().filter(|it| !it.deletions.is_empty()) {
        // The column's affinity converts an `Int8` id from text to a number.
        let mut delete = connection
            .prepare_cached(&format!("DELETE FROM {} AND id = ?", Sql::sqlite().rows_of(list)))?;
        deletions.iter().try_for_each(|id| delete.execute([id.to_string()]).map(drop))?;
    }
    Ok(())
}

/// Returns a statement that inserts `rows` rows.
fn insert(verb: &str, list: &List, rows: usize) -> String {
    let (table, names) = (Sql::sqlite().table(list.table.stored_name()), list.table.column_names());
    let row = format!("({})", vec!["?"; names.len()].join(", "));
    format!("{verb} INTO {table} ({}) VALUES {}", names.join(", "), vec![row; rows].join(", "))
}

fn update(list: &List) -> String {
    let pairs = list.table.column_names().into_iter().zip(1..);
    let (key, values): (Vec<_>, Vec<_>) =
        pairs.partition(|(name, _)| list.table.key().contains(name));
    let equal = |pairs: &[(String, u32)], separator| {
        pairs
            .iter()
            .map(|(name, number)| format!("{name} = ?{number}"))
            .collect::<Vec<_>>()
            .join(separator)
    };
    // A table with only key columns still gets updates, when a row is deleted and then comes back.
    // `SET` cannot be empty, so set the key.
    let values = if values.is_empty() { &key } else { &values };
    let table = Sql::sqlite().table(list.table.stored_name());
    format!("UPDATE {table} SET {} WHERE {}", equal(values, ", "), equal(&key, " AND "))
}

/// Binds a row to the parameters after the first `offset`, in the order of its table's columns.
fn bind(
    statement: &mut Statement<'_>,
    offset: usize,
    list: &List,
    cells: &[Cell<'_>],
) -> rusqlite::Result<()> {
    for (index, (cell, column)) in cells.iter().zip(&list.table.columns).enumerate() {
        let value = match cell {
            Cell::Null => ToSqlOutput::Borrowed(ValueRef::Null),
            Cell::Boolean(flag) => (*flag).into(),
            Cell::Integer(number) => (*number).into(),
            Cell::Float(number) => (*number).into(),
            Cell::Text(text) => (&**text).into(),
            Cell::List(_) => json(cell, column.scalar).to_string().into(),
        };
        statement.raw_bind_parameter(offset + index + 1, value)?;
    }
    list.interval
        .as_ref()
        .map_or(Ok(()), |it| statement.raw_bind_parameter(offset + cells.len() + 1, it))
}

/// Encodes a cell as the server does, with large numbers as strings, so that no JSON reader loses
/// digits.
fn json(cell: &Cell<'_>, scalar: Scalar) -> serde_json::Value {
    match cell {
        Cell::Null => serde_json::Value::Null,
        Cell::Boolean(flag) => (*flag).into(),
        Cell::Integer(number) if scalar == Scalar::Int => (*number).into(),
        Cell::Integer(number) => number.to_string().into(),
        Cell::Float(number) => (*number).into(),
        Cell::Text(text) => (&**text).into(),
        Cell::List(items) => items.iter().map(|it| json(it, scalar)).collect(),
    }
}
