//! The statements that compare and write rows. The rows are sent as one JSON parameter.
//!
//! A temporary table would need a privilege, and would not work behind a connection pooler.

use subgrounds_core::Error;

use super::literal;
use crate::database::{ListWrites, Row, id_array};
use crate::layout::{List, Sql};

/// Returns a `FROM` item for the rows in this parameter, and an expression for each column.
fn source(sql: &Sql, list: &List, parameter: usize) -> (String, Vec<String>) {
    let types = list.table.columns.iter().map(|it| sql.plain_type_of(it));
    let types = types.chain(list.interval.as_ref().map(|_| "text".to_owned()));
    let values =
        types.enumerate().map(|(index, it)| format!("CAST(item.cells ->> {index} AS {it})"));
    let rows = format!(
        "jsonb_array_elements(CAST(${parameter} AS jsonb)) WITH ORDINALITY AS item(cells, number)"
    );
    (rows, values.collect())
}

/// Selects each row in `$1` that is missing from the table or differs from the stored row. The
/// result has the row's position, counting from 1, and the stored id, which is null for a missing
/// row.
pub(super) fn compare(sql: &Sql, list: &List) -> String {
    let (rows, values) = source(sql, list, 1);
    let names = list.table.column_names();
    let stored: Vec<String> = names.iter().map(|it| format!("stored.{it}")).collect();
    let key = (0..names.len()).filter(|it| list.table.key().contains(&names[*it]));
    let key: Vec<String> = key.map(|it| format!("{} = {}", stored[it], values[it])).collect();
    format!(
        "SELECT item.number, stored.id FROM {rows} LEFT JOIN {} AS stored ON {} WHERE ROW({}) IS DISTINCT FROM ROW({})",
        sql.table(list.table.stored_name()),
        key.join(" AND "),
        stored.join(", "),
        values.join(", "),
    )
}

/// Returns the statements that apply these writes, and the values of their parameters.
pub(super) fn apply(
    sql: &Sql,
    writes: Vec<ListWrites>,
) -> Result<(Vec<String>, Vec<String>), Error> {
    let (mut statements, mut values) = (Vec::new(), Vec::new());
    for ListWrites { list, inserts, updates, deletions } in writes {
        // Delete first, so that a row can reuse a deleted row's value in a user's unique index.
        if !deletions.is_empty() {
            values.push(id_array(&deletions));
            let ids = sql.id_set(&list.table.columns[0], values.len());
            statements.push(format!("DELETE FROM {} AND id IN {ids}", sql.rows_of(&list)));
        }
        let rows: Vec<Row> = updates.into_iter().chain(inserts).collect();
        if !rows.is_empty() {
            values.push(literal::json_rows(&list, &rows)?);
            statements.push(upsert(sql, &list, values.len()));
        }
    }
    Ok((statements, values))
}

fn upsert(sql: &Sql, list: &List, parameter: usize) -> String {
    let ((rows, values), names, key) =
        (source(sql, list, parameter), list.table.column_names(), list.table.key());
    let others = names.iter().filter(|it| !key.contains(it));
    let assignments: Vec<String> = others.map(|it| format!("{it} = excluded.{it}")).collect();
    let action = match assignments.is_empty() {
        true => "NOTHING".to_owned(),
        false => format!("UPDATE SET {}", assignments.join(", ")),
    };
    format!(
        "INSERT INTO {} AS stored ({}) SELECT {} FROM {rows} ON CONFLICT ({}) DO {action}",
        sql.table(list.table.stored_name()),
        names.join(", "),
        values.join(", "),
        key.join(", "),
    )
}

/// Combines statements into one. PostgreSQL checks foreign keys at the end of each statement, so it
/// then checks only the final result. Counting each part's rows forces the parts to run in order.
pub(crate) fn as_one_statement(statements: Vec<String>) -> String {
    let parts = statements
        .iter()
        .enumerate()
        .map(|(index, it)| format!("write_{index} AS ({it} RETURNING 1)"));
    let counts = (0..statements.len()).map(|index| format!("SELECT count(*) FROM write_{index}"));
    format!(
        "WITH {} {}",
        parts.collect::<Vec<_>>().join(", "),
        counts.collect::<Vec<_>>().join(" UNION ALL ")
    )
}
