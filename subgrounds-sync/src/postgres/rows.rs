//! The statements that compare and write rows, which travel as one JSON parameter.
//!
//! A temporary table would need a privilege, and would not work behind a connection pooler.

use subgrounds_core::Error;

use super::literal;
use crate::database::{ListWrites, Row, id_array};
use crate::layout::{List, Sql};

/// The rows in the parameter of this number, and the expression for each of their columns.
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

/// It gives the number, from 1, of each row in `$1` that the table lacks or has with other values,
/// and the stored id.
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

/// The statements that make these writes, and the values of their parameters.
pub(super) fn apply(
    sql: &Sql,
    writes: Vec<ListWrites>,
) -> Result<(Vec<String>, Vec<String>), Error> {
    let (mut statements, mut values) = (Vec::new(), Vec::new());
    for ListWrites { list, inserts, updates, deletions } in writes {
        // In this order, a row can take the place of another in a user's unique index.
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

/// PostgreSQL checks a foreign key at the end of each statement, and then sees only the result.
/// Reading each part's rows makes the parts run in their order.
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
