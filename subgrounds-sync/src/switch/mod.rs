//! The switch that ends a staged load. It makes the tables that readers see equal to the staged
//! tables, inside the caller's transaction.
//!
//! The tables are never swapped. They are altered in place, and only the rows that differ are
//! written, so they keep the user's indexes, triggers, grants, views and foreign keys.

mod changes;
mod postgres;
mod sqlite;

use subgrounds_core::internal::ReplicaState;
use subgrounds_core::{Error, ErrorKind};

use changes::{AlteredTable, Changes};

use crate::database::{Database, Transaction};
use crate::layout::{Dialect, Layout, Table, quoted};
use crate::objects;
use crate::record::StateTable;

/// Copies in the rows of the staged tables in `new`, and drops those tables. The caller records the
/// block.
pub(crate) async fn switch(
    database: &mut impl Database,
    old: &Layout,
    new: &Layout,
    state: &ReplicaState,
) -> Result<(), Error> {
    let (old, target) = (as_it_exists(database, old).await?, new.unstaged());
    let changes = Changes::between(database.sql(), &old, &target);
    alter(database, &changes, &target).await?;
    let staged: Vec<&Table> = new.tables.iter().filter(|it| it.staged_as.is_some()).collect();
    match database.sql().dialect {
        Dialect::Postgres => postgres::copy_rows(database, &staged, &target).await,
        Dialect::Sqlite => sqlite::copy_rows(database, &staged).await,
    }
    .map_err(explain_refusal)?;
    objects::drop_staged(database, new).await?;
    if database.sql().dialect == Dialect::Postgres && changes.retypes() {
        return postgres::replace_record(database, &target, state).await;
    }
    StateTable::Current.set_layout(database, &target).await
}

/// Tries the schema changes and rolls them back, so that a load does not start if its switch would
/// fail.
pub(crate) async fn dry_run(
    database: &mut impl Database,
    old: &Layout,
    new: &Layout,
) -> Result<(), Error> {
    let (old, target) = (as_it_exists(database, old).await?, new.unstaged());
    let changes = Changes::between(database.sql(), &old, &target);
    if !changes.is_breaking() && changes.altered_tables.is_empty() {
        return check_new_names(database, &changes).await;
    }
    database.begin(Transaction::Restructure).await?;
    let outcome = alter(database, &changes, &target).await;
    database.roll_back().await?;
    // Ignore transient errors: a reader that blocks the changes now may be gone when the load ends.
    outcome.or_else(|error| if error.is_permanent() { Err(error) } else { Ok(()) })
}

/// Returns the recorded layout without the tables, columns and views that the user has dropped.
async fn as_it_exists(database: &mut impl Database, recorded: &Layout) -> Result<Layout, Error> {
    let (dialect, mut layout) = (database.sql().dialect, recorded.clone());
    for table in &mut layout.tables {
        let names = database.columns_of(&table.name).await?;
        table
            .columns
            .retain(|column| names.iter().any(|it| dialect.is_same_name(it, &column.name)));
    }
    layout.tables.retain(|it| !it.columns.is_empty());
    let names = database.object_names().await?;
    layout.views.retain(|view| names.contains(&view.name));
    Ok(layout)
}

async fn check_new_names(database: &mut impl Database, changes: &Changes<'_>) -> Result<(), Error> {
    let tables = changes.new_tables.iter().map(|it| it.name.as_str());
    let names = tables.chain(changes.new_views.iter().map(|it| it.name.as_str())).collect();
    objects::check_names_are_free(database, names).await
}

async fn alter(
    database: &mut impl Database,
    changes: &Changes<'_>,
    target: &Layout,
) -> Result<(), Error> {
    if database.sql().dialect == Dialect::Postgres {
        postgres::lock(database, changes).await?;
    }
    check_nothing_is_lost(database, changes).await?;
    run_changes(database, changes, target).await.map_err(explain_refusal)
}

/// Fails if a `DROP` would silently remove one of the user's objects. The database itself rejects a
/// `DROP` that would break such an object.
async fn check_nothing_is_lost(
    database: &mut impl Database,
    changes: &Changes<'_>,
) -> Result<(), Error> {
    let mut to_drop: Vec<(&str, Option<&str>)> = Vec::new();
    for table in &changes.dropped_tables {
        check_has_no_other_columns(database, table).await?;
        to_drop.push((&table.name, None));
    }
    for view in &changes.dropped_views {
        to_drop.push((&view.name, None));
    }
    for table in &changes.altered_tables {
        for column in &table.dropped {
            to_drop.push((&table.old.name, Some(&column.name)));
        }
    }
    for (table, column) in to_drop {
        let objects = match database.sql().dialect {
            Dialect::Postgres => postgres::users_objects(database, table, column).await?,
            Dialect::Sqlite => sqlite::users_objects(database, table, column).await?,
        };
        if !objects.is_empty() {
            let name = column.map_or(table.to_owned(), |column| format!("{table}.{column}"));
            return Err(cannot_keep(format!(
                "{}, as `{name}` has to be dropped",
                objects.join(", ")
            )));
        }
    }
    Ok(())
}

async fn check_has_no_other_columns(
    database: &mut impl Database,
    table: &Table,
) -> Result<(), Error> {
    let (own, dialect) = (table.column_names(), database.sql().dialect);
    let names = database.columns_of(&table.name).await?;
    match names.iter().find(|name| !own.iter().any(|it| dialect.is_same_name(it, &quoted(name)))) {
        Some(name) => Err(cannot_keep(format!(
            "column {name}, as `{}` has to be dropped or rebuilt",
            table.name
        ))),
        None => Ok(()),
    }
}

async fn run_changes(
    database: &mut impl Database,
    changes: &Changes<'_>,
    target: &Layout,
) -> Result<(), Error> {
    let (sql, mut grants) = (database.sql().clone(), Vec::new());
    for view in &changes.dropped_views {
        if sql.dialect == Dialect::Postgres && target.views.iter().any(|it| it.name == view.name) {
            grants.extend(postgres::grants_on(database, &view.name).await?);
        }
        database.run(&[format!("DROP VIEW {}", sql.table(&view.name))]).await?;
    }
    for table in &changes.dropped_tables {
        database.run(&[format!("DROP TABLE {}", sql.table(&table.name))]).await?;
    }
    check_new_names(database, changes).await?;
    objects::create_tables(database, changes.new_tables.clone()).await?;
    for table in &changes.altered_tables {
        retype_and_add_columns(database, table).await?;
    }
    for view in &changes.new_views {
        database.run(&[sql.create_view(view, target)]).await?;
    }
    for view in &changes.replaced_views {
        let create = sql.create_view(view, target);
        match sql.dialect {
            Dialect::Postgres => {
                database.run(&[create.replacen("CREATE", "CREATE OR REPLACE", 1)]).await?
            }
            Dialect::Sqlite => sqlite::recreate(database, "VIEW", &view.name, create).await?,
        }
    }
    database.run(&grants).await?;
    // SQLite checks every view when it drops a column, so they must all exist by now.
    for table in &changes.altered_tables {
        for column in &table.dropped {
            let (table, column) = (sql.table(&table.old.name), quoted(&column.name));
            database.run(&[format!("ALTER TABLE {table} DROP COLUMN {column}")]).await?;
        }
    }
    if sql.dialect == Dialect::Sqlite && changes.is_breaking() {
        sqlite::check_views_and_triggers(database).await?;
    }
    Ok(())
}

async fn retype_and_add_columns(
    database: &mut impl Database,
    table: &AlteredTable<'_>,
) -> Result<(), Error> {
    let sql = database.sql().clone();
    for index in database.own_indexes().await? {
        let is_outdated = (table.dropped.iter().chain(&table.retyped))
            .any(|column| sql.dialect.is_index_on(&index, &table.old.name, &column.name));
        if let Some(Some(name)) = index.first().filter(|_| is_outdated) {
            database.run(&[format!("DROP INDEX {}", sql.table(name))]).await?;
        }
    }
    match sql.dialect {
        _ if table.retyped.is_empty() => {}
        Dialect::Postgres => postgres::retype(database, table).await?,
        Dialect::Sqlite => sqlite::retype(database, table).await?,
    }
    for column in &table.added {
        let (table, column) = (sql.table(&table.old.name), sql.column_definition(column));
        database.run(&[format!("ALTER TABLE {table} ADD COLUMN {column}")]).await?;
    }
    Ok(())
}

fn cannot_keep(what: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Config, format!("the reload cannot keep {what}"))
        .with_advice("Your tables are unchanged. Drop or change what is named here, and run again")
}

/// Wraps an error caused by one of the user's objects. The database's message already names the
/// view, trigger or constraint.
fn explain_refusal(error: Error) -> Error {
    let source = std::error::Error::source(&error);
    match source.is_some_and(|it| postgres::is_refusal(it) || sqlite::is_refusal(it)) {
        true => {
            cannot_keep(format!("everything that was added to the mirror: {}", error.message()))
                .with_source(error)
        }
        false => error,
    }
}
