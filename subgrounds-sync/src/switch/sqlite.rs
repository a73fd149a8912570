//! The parts of a switch that only SQLite needs.

use rusqlite::ErrorCode;
use subgrounds_core::Error;

use super::changes::AlteredTable;
use super::{cannot_keep, check_has_no_other_columns};
use crate::database::Database;
use crate::layout::{INDEX_PREFIX, KEY_PREFIX, STATE_TABLE, Table};

/// Returns the user's objects that would be lost with a table or view. For a column there are none,
/// because SQLite refuses to drop a column that anything uses.
pub(super) async fn users_objects(
    database: &mut impl Database,
    table: &str,
    column: Option<&str>,
) -> Result<Vec<String>, Error> {
    if column.is_some() {
        return Ok(Vec::new());
    }
    let statement = format!(
        "SELECT type || ' ' || name FROM sqlite_master WHERE tbl_name = $1 COLLATE NOCASE
             AND type IN ('index', 'trigger') AND sql IS NOT NULL AND instr(name, '{INDEX_PREFIX}') <> 1
         UNION SELECT 'the foreign key of ' || other.name
             FROM sqlite_master AS other, pragma_foreign_key_list(other.name) AS key
             WHERE other.type = 'table' AND key.\"table\" = $1 COLLATE NOCASE"
    );
    database.query_column(&statement, &[Some(table)]).await
}

/// Recreates the table, because SQLite cannot change a column's type. The old rows are kept, so
/// that the user's triggers see an update of each row instead of a second insert.
pub(super) async fn retype(
    database: &mut impl Database,
    altered: &AlteredTable<'_>,
) -> Result<(), Error> {
    let mut table = altered.old.clone();
    check_has_no_other_columns(database, &table).await?;
    let constraints = "SELECT 'a foreign key' FROM pragma_foreign_key_list($1)
        UNION SELECT 'a UNIQUE constraint' FROM pragma_index_list($1) WHERE origin = 'u'
        UNION SELECT 'a CHECK constraint' FROM sqlite_master WHERE name = $1 COLLATE NOCASE
            AND upper(sql) GLOB '*[^A-Z_\"]CHECK[ (]*'";
    if let Some(constraint) =
        database.query_column(constraints, &[Some(&table.name)]).await?.first()
    {
        return Err(cannot_keep(format!(
            "{constraint} of `{}`, as a column changes its type",
            table.name
        )));
    }
    for column in &mut table.columns {
        if let Some(retyped) =
            altered.retyped.iter().find(|it| it.name.eq_ignore_ascii_case(&column.name))
        {
            column.clone_from(retyped);
        }
    }
    let create = database.sql().create_table(&table, &format!("{KEY_PREFIX}0"));
    let (name, columns) = (database.sql().table(&table.name), table.column_names().join(", "));
    // An old id may not be a valid value of the new type.
    if altered.retypes_id() {
        database.run(&[format!("DELETE FROM {name}")]).await?;
    }
    database
        .run(&[format!("CREATE TABLE {STATE_TABLE}_old AS SELECT {columns} FROM {name}")])
        .await?;
    let refill = format!(
        "{create}; INSERT INTO {name} ({columns}) SELECT * FROM {STATE_TABLE}_old; DROP TABLE {STATE_TABLE}_old"
    );
    recreate(database, "TABLE", &table.name, refill).await
}

/// Drops a table or view, and recreates it with the indexes and triggers that it had.
pub(super) async fn recreate(
    database: &mut impl Database,
    kind: &str,
    name: &str,
    create: String,
) -> Result<(), Error> {
    let attached = "SELECT sql FROM sqlite_master
        WHERE tbl_name = $1 COLLATE NOCASE AND type IN ('index', 'trigger') AND sql IS NOT NULL";
    let mut statements = vec![format!("DROP {kind} {}", database.sql().table(name)), create];
    statements.extend(database.query_column(attached, &[Some(name)]).await?);
    database.run(&statements).await
}

/// Renaming any table makes SQLite check that every view and trigger still works.
pub(super) async fn check_views_and_triggers(database: &mut impl Database) -> Result<(), Error> {
    let statements = format!(
        "CREATE TABLE {STATE_TABLE}_check (id); ALTER TABLE {STATE_TABLE}_check RENAME TO {STATE_TABLE}_checked;
         DROP TABLE {STATE_TABLE}_checked"
    );
    database.run(&[statements]).await
}

pub(super) async fn copy_rows(
    database: &mut impl Database,
    staged: &[&Table],
) -> Result<(), Error> {
    let statements: Vec<String> =
        staged.iter().flat_map(|it| database.sql().copy_staged_rows(it)).collect();
    database.run(&statements).await
}

/// Whether the error was caused by the statement, rather than by the disk or a lock.
pub(super) fn is_refusal(error: &(dyn std::error::Error + 'static)) -> bool {
    match error.downcast_ref() {
        Some(rusqlite::Error::SqlInputError { .. }) => true,
        Some(error) => {
            matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::Unknown | ErrorCode::ConstraintViolation)
            )
        }
        None => false,
    }
}
