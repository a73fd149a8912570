//! Creates and drops the mirror's own tables and indexes.

use std::collections::HashSet;

use subgrounds_core::{Error, ErrorKind};

use crate::database::Database;
use crate::layout::{INDEX_PREFIX, KEY_PREFIX, Layout, NEXT_STATE_TABLE, Table};

pub(crate) async fn check_names_are_free(
    database: &mut impl Database,
    names: Vec<&str>,
) -> Result<(), Error> {
    let (taken, dialect) = (database.object_names().await?, database.sql().dialect);
    let Some(name) =
        names.iter().find(|name| taken.iter().any(|it| dialect.is_same_name(it, name)))
    else {
        return Ok(());
    };
    let message = format!("the database already has a `{name}` that the mirror did not make");
    Err(Error::new(ErrorKind::Config, message)
        .with_advice("Rename it, or use another database or schema"))
}

/// Yields numbered names that nothing in the database uses yet. In PostgreSQL, the tables and
/// indexes of a schema share one namespace.
async fn free_names<D: Database>(
    database: &mut D,
    prefix: &'static str,
) -> Result<impl Iterator<Item = String> + use<D>, Error> {
    let taken: HashSet<String> = database.object_names().await?.into_iter().collect();
    Ok((0_u64..)
        .map(move |number| format!("{prefix}{number}"))
        .filter(move |it| !taken.contains(it)))
}

pub(crate) async fn create_tables(
    database: &mut impl Database,
    tables: Vec<&Table>,
) -> Result<(), Error> {
    let keys = free_names(database, KEY_PREFIX).await?;
    let create =
        tables.iter().zip(keys).map(|(table, key)| database.sql().create_table(table, &key));
    let statements: Vec<String> = create.collect();
    database.run(&statements).await
}

/// Creates the indexes on references. Doing this after a load is faster than maintaining the
/// indexes during it.
pub(crate) async fn create_missing_indexes(
    database: &mut impl Database,
    layout: &Layout,
) -> Result<(), Error> {
    let (existing, mut names) =
        (database.own_indexes().await?, free_names(database, INDEX_PREFIX).await?);
    let (sql, mut statements) = (database.sql(), Vec::new());
    for table in &layout.tables {
        for column in table.columns.iter().filter(|it| it.is_reference) {
            if !existing.iter().any(|it| sql.dialect.is_index_on(it, &table.name, &column.name)) {
                statements.extend(names.next().and_then(|it| sql.create_index(&it, table, column)));
            }
        }
    }
    database.prepare_for_indexes().await?;
    database.run(&statements).await
}

/// Drops the staged tables of a load, and its state table.
pub(crate) async fn drop_staged(
    database: &mut impl Database,
    layout: &Layout,
) -> Result<(), Error> {
    let staged = layout.tables.iter().filter_map(|it| it.staged_as.as_deref());
    let drop = |name| format!("DROP TABLE IF EXISTS {}", database.sql().table(name));
    let statements: Vec<String> = staged.chain([NEXT_STATE_TABLE]).map(drop).collect();
    database.run(&statements).await
}
