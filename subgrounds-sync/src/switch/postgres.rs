//! The parts of a switch that only PostgreSQL needs.

use std::time::Duration;

use subgrounds_core::internal::ReplicaState;
use subgrounds_core::{Error, ErrorKind};
use tokio::time::{Instant, sleep};
use tokio_postgres::error::SqlState;

use super::changes::{AlteredTable, Changes};
use super::{cannot_keep, check_has_no_other_columns};
use crate::database::{Database, LOCK_WAIT};
use crate::layout::{INDEX_PREFIX, KEY_PREFIX, Layout, STATE_TABLE, Table, quoted};
use crate::postgres::as_one_statement;
use crate::record::StateTable;

/// New readers queue behind a pending request for an exclusive lock, so each attempt is kept short.
const LOCK_ATTEMPT: Duration = Duration::from_millis(200);
const PAUSE_BETWEEN_ATTEMPTS: Duration = Duration::from_millis(400);

/// Takes the locks that the schema changes need.
pub(super) async fn lock(database: &mut impl Database, changes: &Changes<'_>) -> Result<(), Error> {
    // Lock the state table too, so that a reader that has seen the old block can finish with the
    // old columns.
    let names =
        changes.is_breaking().then_some(STATE_TABLE).into_iter().chain(changes.touched_names());
    let tables: Vec<String> = names.map(|it| database.sql().table(it)).collect();
    if tables.is_empty() {
        return Ok(());
    }
    let attempt = [format!(
        "SAVEPOINT locking; SET LOCAL lock_timeout = {}; LOCK TABLE {}; SET LOCAL lock_timeout = {}; RELEASE locking",
        LOCK_ATTEMPT.as_millis(),
        tables.join(", "),
        LOCK_WAIT.as_millis(),
    )];
    let deadline = Instant::now() + LOCK_WAIT;
    while let Err(error) = database.run(&attempt).await {
        if std::error::Error::source(&error).and_then(code) != Some(&SqlState::LOCK_NOT_AVAILABLE) {
            return Err(error);
        }
        database.run(&["ROLLBACK TO locking; RELEASE locking".to_owned()]).await?;
        if Instant::now() >= deadline {
            return Err(blocked_by_readers(database, &tables).await?);
        }
        sleep(PAUSE_BETWEEN_ATTEMPTS).await;
    }
    Ok(())
}

async fn blocked_by_readers(
    database: &mut impl Database,
    tables: &[String],
) -> Result<Error, Error> {
    let holders = "SELECT DISTINCT CAST(pid AS text) FROM pg_catalog.pg_locks WHERE pid <> pg_backend_pid()
        AND relation IN (SELECT to_regclass(name) FROM jsonb_array_elements_text(CAST($1 AS jsonb)) AS name)";
    let names = serde_json::Value::from(tables).to_string();
    let sessions = database.query_column(holders, &[Some(&names)]).await?.join(", ");
    let message = format!(
        "the tables must be altered, but an open transaction is using them (pid {sessions})"
    );
    Ok(Error::new(ErrorKind::Io, message)
        .with_advice("End that transaction, and run again. The rows that were loaded are kept"))
}

/// Returns the user's objects that PostgreSQL would silently drop along with a table, view or
/// column.
pub(super) async fn users_objects(
    database: &mut impl Database,
    table: &str,
    column: Option<&str>,
) -> Result<Vec<String>, Error> {
    let statement = "SELECT DISTINCT pg_describe_object(classid, objid, objsubid) FROM pg_catalog.pg_depend
        WHERE refclassid = CAST('pg_catalog.pg_class' AS regclass) AND refobjid = to_regclass($1) AND deptype = 'a'
        AND ($2 IS NULL OR refobjsubid IN
            (SELECT attnum FROM pg_catalog.pg_attribute WHERE attrelid = refobjid AND attname = $2))
        AND objid NOT IN (SELECT oid FROM pg_catalog.pg_constraint WHERE contype = 'n')";
    let table = database.sql().table(table);
    let mut objects = database.query_column(statement, &[Some(&table), column]).await?;
    objects.retain(|it| !it.contains(INDEX_PREFIX) && !it.contains(KEY_PREFIX));
    Ok(objects)
}

/// Returns the statements that restore a view's privileges after the view is recreated.
pub(super) async fn grants_on(
    database: &mut impl Database,
    view: &str,
) -> Result<Vec<String>, Error> {
    let statement = "SELECT format('GRANT %s%s ON %s TO %s%s', privilege_type, columns, $1,
            CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END,
            CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
        FROM (SELECT relacl, '' FROM pg_catalog.pg_class WHERE oid = to_regclass($1)
            UNION ALL SELECT attacl, format(' (%I)', attname) FROM pg_catalog.pg_attribute WHERE attrelid = to_regclass($1)
        ) AS lists(acl, columns), aclexplode(acl)";
    let view = database.sql().table(view);
    database.query_column(statement, &[Some(&view)]).await
}

/// Changes the types of columns. The columns keep their indexes and grants, and are null until the
/// rows are copied.
pub(super) async fn retype(
    database: &mut impl Database,
    altered: &AlteredTable<'_>,
) -> Result<(), Error> {
    let (sql, mut statements) = (database.sql().clone(), Vec::new());
    let table = sql.table(&altered.old.name);
    // If a foreign key refers to the old ids, the `ALTER TABLE` below fails, so this `DELETE` never
    // commits a cascade.
    if altered.retypes_id() {
        check_has_no_other_columns(database, altered.old).await?;
        statements.push(format!("DELETE FROM {table}"));
    }
    let columns = altered
        .retyped
        .iter()
        .map(|it| format!("ALTER COLUMN {} TYPE {} USING NULL", quoted(&it.name), sql.type_of(it)));
    statements.push(format!("ALTER TABLE {table} {}", columns.collect::<Vec<_>>().join(", ")));
    database.run(&statements).await
}

/// Truncates and rewrites the state table. After a type change, a table looks empty to a
/// transaction that began before the switch. Truncating makes the state table look empty too, so
/// that reader cannot mistake the empty table for the data at the old block.
pub(super) async fn replace_record(
    database: &mut impl Database,
    layout: &Layout,
    state: &ReplicaState,
) -> Result<(), Error> {
    database.run(&[format!("TRUNCATE {}", database.sql().table(STATE_TABLE))]).await?;
    StateTable::Current.insert(database, layout, state).await
}

pub(super) async fn copy_rows(
    database: &mut impl Database,
    staged: &[&Table],
    target: &Layout,
) -> Result<(), Error> {
    for table in staged {
        check_no_cascade(database, table, target).await?;
    }
    let statements = staged.iter().flat_map(|it| database.sql().copy_staged_rows(it)).collect();
    // Run the deferred checks now, because an index cannot be created while a table has any
    // pending.
    database.run(&[as_one_statement(statements), "SET CONSTRAINTS ALL IMMEDIATE".to_owned()]).await
}

/// Fails if deleting the rows that are missing from the staged table would cascade to the user's
/// own rows.
async fn check_no_cascade(
    database: &mut impl Database,
    table: &Table,
    target: &Layout,
) -> Result<(), Error> {
    let keys = "SELECT format('%I.%I', nspname, relname), CAST(conname AS text), (
            SELECT string_agg(format('child.%I = stored.%I', own.attname, other.attname), ' AND ')
            FROM unnest(conkey, confkey) AS pair(own_number, other_number)
            JOIN pg_catalog.pg_attribute AS own ON (own.attrelid, own.attnum) = (conrelid, own_number)
            JOIN pg_catalog.pg_attribute AS other ON (other.attrelid, other.attnum) = (confrelid, other_number))
        FROM pg_catalog.pg_constraint JOIN pg_catalog.pg_class AS class ON class.oid = conrelid
        JOIN pg_catalog.pg_namespace AS space ON space.oid = relnamespace
        WHERE confrelid = to_regclass($1) AND confdeltype IN ('c', 'n', 'd') AND conrelid NOT IN
            (SELECT to_regclass(name) FROM jsonb_array_elements_text(CAST($2 AS jsonb)) AS name)";
    let sql = database.sql().clone();
    let own = serde_json::Value::from_iter(target.tables.iter().map(|it| sql.table(&it.name)));
    for key in
        database.query(keys, &[Some(&sql.table(&table.name)), Some(&own.to_string())]).await?
    {
        let [Some(child), Some(name), Some(join)] = &key[..] else { continue };
        let referred_to = format!(
            "SELECT CAST(stored.id AS text) FROM {} AS stored JOIN {child} AS child ON {join} WHERE {} LIMIT 1",
            sql.table(&table.name),
            sql.is_not_staged(table),
        );
        if let Some(id) = database.query_column(&referred_to, &[]).await?.first() {
            return Err(cannot_keep(format!(
                "the rows of {child} whose foreign key {name} refers to a `{}` that is gone, such as {id:?}",
                table.name
            )));
        }
    }
    Ok(())
}

fn code<'a>(error: &'a (dyn std::error::Error + 'static)) -> Option<&'a SqlState> {
    error.downcast_ref::<tokio_postgres::Error>()?.code()
}

/// Whether the error was caused by a dependency, a constraint or a privilege, rather than by a lock
/// or the network.
pub(super) fn is_refusal(error: &(dyn std::error::Error + 'static)) -> bool {
    code(error)
        .is_some_and(|it| ["0A", "23", "2B", "42"].iter().any(|class| it.code().starts_with(class)))
}
