//! A small subgraph of pets and their owners.

use serde_json::json;
use subgrounds_sync::{Mirror, Report};
use subgrounds_testkit::{Row, Subgraph};

use crate::harness::*;

pub(crate) const SCHEMA: &str = "
    type Pet @entity { id: ID!, age: Int!, owner: Owner! }
    type Owner @entity { id: ID! }
";

pub(crate) fn pet(number: u32, age: u32, owner: &str) -> Row {
    Row::new("Pet", json!({ "id": format!("{number:05}"), "age": age, "owner": owner }))
}

pub(crate) fn owner(id: &str) -> Row {
    Row::new("Owner", json!({ "id": id }))
}

pub(crate) fn pets(count: u32) -> Subgraph {
    let rows: Vec<Row> = (0..count).map(|it| pet(it, 1, "ann")).chain([owner("ann")]).collect();
    Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(1000).build().unwrap()
}

/// One request after another, of 50 rows each.
pub(crate) fn slowly(subgraph: &Subgraph, database: &Database) -> Mirror {
    let client =
        builder(subgraph).page_size(50).pages_per_request(1).concurrency(1).build().unwrap();
    Mirror::new(&client, database.target()).schema(SCHEMA.parse().unwrap())
}

pub(crate) async fn assert_exact(database: &Database, subgraph: &Subgraph) {
    database.assert_mirrors(subgraph, SCHEMA).await;
}

/// The pets that were added, changed and removed.
pub(crate) fn counts(report: &Report) -> [u64; 3] {
    let pets = report.entities.iter().find(|it| it.entity == "Pet").unwrap();
    [pets.added, pets.changed, pets.removed]
}
