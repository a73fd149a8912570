//! Compares every table with the server, at the mirror's block.

use serde::{Deserialize, Serialize};
use subgrounds_core::internal::{ReplicaLists, RowId, RowStatus, Store, read_mirrored_rows};
use subgrounds_core::{Block, Client, Error, ErrorKind};
use subgrounds_schema::Schema;

use crate::database::{Database, Row};
use crate::layout::{Layout, List};

const MAX_EXAMPLES: usize = 5;

/// The result of [`Mirror::verify`](crate::Mirror::verify). See that method for an example.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verification {
    /// The block that the tables were compared at.
    pub block: Block,
    /// An entry for each table that differs from the server. Empty if all tables match.
    pub differences: Vec<TableDifference>,
}

/// How one table differs from the server. See [`Mirror::verify`](crate::Mirror::verify) for an
/// example.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TableDifference {
    /// The table's name.
    pub table: String,
    /// The number of rows that the server has and the table lacks.
    pub missing: u64,
    /// The number of rows whose values differ from the server's.
    pub different: u64,
    /// The number of rows that the table has and the server lacks.
    pub extra: u64,
    /// The ids of the first few rows that are missing or different.
    pub examples: Vec<String>,
}

/// The caller must hold a read transaction, so that another run's updates are not visible.
pub(crate) async fn verify(
    client: &Client,
    database: &mut impl Database,
    schema: &Schema,
    layout: &Layout,
    (block, deployment): (Block, Option<String>),
) -> Result<Verification, Error> {
    let mut tables = Vec::new();
    for table in &layout.tables {
        let count = format!("SELECT count(*) FROM {}", database.sql().table(&table.name));
        let rows = database.query_column(&count, &[]).await?.concat().parse().unwrap_or(0);
        // Count every row as extra until the server returns it.
        tables.push(TableDifference {
            table: table.name.clone(),
            extra: rows,
            ..Default::default()
        });
    }
    let lists = ReplicaLists::of_entities(schema, &layout.document(schema)?)?;
    let mut comparison = Comparison { database, lists: layout.lists(), tables };
    read_mirrored_rows(&client.at(&block), &lists, deployment, &mut comparison).await.map_err(
        |error| match error.is_block_lost() || error.is_block_unavailable() {
            true => error.with_advice("Sync the mirror to a newer block, and verify it then"),
            false => error,
        },
    )?;
    comparison.tables.retain(|it| it.missing + it.different + it.extra > 0);
    Ok(Verification { block, differences: comparison.tables })
}

/// A `Store` that writes nothing, and only counts how the server's rows differ from the tables.
struct Comparison<'a, D> {
    database: &'a mut D,
    lists: Vec<List>,
    tables: Vec<TableDifference>,
}

impl<D: Database> Store for Comparison<'_, D> {
    async fn compare(&mut self, list: usize, rows: &[Row]) -> Result<Vec<RowStatus>, Error> {
        self.database.compare(&self.lists[list], rows.to_vec()).await
    }

    async fn put(&mut self, list: usize, rows: &[Row]) -> Result<Vec<RowStatus>, Error> {
        let statuses = self.compare(list, rows).await?;
        let table = &mut self.tables[self.lists[list].table_index];
        for ((id, _), status) in rows.iter().zip(&statuses) {
            table.missing += u64::from(*status == RowStatus::New);
            table.different += u64::from(*status == RowStatus::Different);
            table.extra = table.extra.saturating_sub(u64::from(*status != RowStatus::New));
            if *status != RowStatus::Same && table.examples.len() < MAX_EXAMPLES {
                table.examples.push(id.to_string());
            }
        }
        Ok(statuses)
    }

    async fn ids(&mut self, _: usize, _: Option<&RowId>, _: usize) -> Result<Vec<RowId>, Error> {
        Err(only_compares())
    }

    async fn remove(&mut self, _: usize, _: &[RowId]) -> Result<(), Error> {
        Err(only_compares())
    }
}

fn only_compares() -> Error {
    Error::new(ErrorKind::Config, "a verification only compares rows")
}
