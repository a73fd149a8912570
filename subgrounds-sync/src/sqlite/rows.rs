//! Writes and compares rows. It all blocks, and runs off the async executor.

use std::collections::BTreeSet;

use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, Statement};
use subgrounds_core::internal::RowStatus;

use super::Failure;
use crate::database::{ListWrites, Row};
use crate::layout::{Cell, List, Scalar, Sql};

/// A statement of many rows keeps its position in the table and its index between them.
const VALUES_PER_INSERT: usize = 300;

pub(super) fn append(
    connection: &Connection,
    list: &List,
    rows: &[Row],
) -> Result<BTreeSet<String>, Failure> {
    // An error rolls the whole transaction back, so with `OR FAIL` a statement needs no journal of
    // its own. But that would also override the conflict clauses in a user's triggers.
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
        for batch in rows.chunks(at_once) {
            for (index, (_, row)) in batch.iter().enumerate() {
                let cells = list.table.cells(row)?;
                dangling.extend(list.table.dangling_fields(&cells));
                bind(&mut insert, index * width, list, &cells)?;
            }
            insert.raw_execute()?;
        }
    }
    Ok(dangling)
}

pub(super) fn compare(
    connection: &Connection,
    list: &List,
    rows: &[Row],
) -> Result<Vec<RowStatus>, Failure> {
    let names = list.table.column_names();
    // A chain of `AND` would be too deep an expression for a wide table.
    let (values, stored) = (vec!["?"; names.len()].join(", "), Sql::sqlite().rows_of(list));
    let mut compare = connection.prepare_cached(&format!(
        "SELECT ({}) IS ({values}) FROM {stored} AND id = ?1",
        names.join(", ")
    ))?;
    let status = |(_, row): &Row| {
        bind(&mut compare, 0, list, &list.table.cells(row)?)?;
        Ok(match compare.raw_query().next()?.map(|row| row.get(0)).transpose()? {
            None => RowStatus::New,
            Some(true) => RowStatus::Same,
            Some(false) => RowStatus::Different,
        })
    };
    rows.iter().map(status).collect()
}

/// Deletions come last, so that no cascade finds a row whose reference is about to become null.
pub(super) fn apply(connection: &Connection, writes: &[ListWrites]) -> Result<(), Failure> {
    for ListWrites { list, inserts, updates, .. } in writes {
        // An upsert would override the conflict clauses in a user's triggers.
        write_each(connection, list, inserts, || insert("INSERT", list, 1))?;
        write_each(connection, list, updates, || update(list))?;
    }
    for ListWrites { list, deletions, .. } in writes.iter().filter(|it| !it.deletions.is_empty()) {
        // The column's affinity turns the text of an `Int8` into its number.
        let mut delete = connection
            .prepare_cached(&format!("DELETE FROM {} AND id = ?", Sql::sqlite().rows_of(list)))?;
        deletions.iter().try_for_each(|id| delete.execute([id.to_string()]).map(drop))?;
    }
    Ok(())
}

fn write_each(
    connection: &Connection,
    list: &List,
    rows: &[Row],
    statement: impl FnOnce() -> String,
) -> Result<(), Failure> {
    if rows.is_empty() {
        return Ok(());
    }
    let mut statement = connection.prepare_cached(&statement())?;
    for (_, row) in rows {
        bind(&mut statement, 0, list, &list.table.cells(row)?)?;
        statement.raw_execute()?;
    }
    Ok(())
}

/// The statement that adds so many rows.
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
    // A table of only ids is updated when a row is deleted and comes back.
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

/// As the server writes it, so that no reader of JSON loses a digit.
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
