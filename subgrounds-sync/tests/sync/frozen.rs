//! Databases that earlier releases wrote. The fixtures must never change, as users have such databases.

use subgrounds_sync::Report;
use subgrounds_testkit::{Reorganisation, Row, Subgraph};

use crate::harness::*;

in_both_databases! {
    a_mirror_of_format_1_continues
    a_mirror_of_some_entities_in_format_1_gains_its_id_tables
    a_mirror_of_format_2_continues_its_reload
}

fn fixture(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/sync/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn subgraph_of(format: &str, deployment: &str) -> Subgraph {
    let builder = Subgraph::builder(fixture(&format!("{format}/schema.graphql")).parse().unwrap());
    let rows = fixture(&format!("{format}/rows.jsonl"));
    let subgraph = builder.rows_jsonl(&rows).head(1000).build().unwrap();
    subgraph.redeploy(deployment);
    subgraph
}

fn subgraph_of_format_1() -> Subgraph {
    subgraph_of("format-1", "QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1")
}

/// Restores the dump whose name starts with `prefix`.
async fn restore(kind: Kind, prefix: &str) -> Database {
    let database = Database::new(kind);
    let dump = match &database {
        Database::Sqlite(_) => fixture(&format!("{prefix}sqlite.sql")),
        Database::Postgres(name) => {
            format!(r#"CREATE SCHEMA "{name}"; {}"#, fixture(&format!("{prefix}postgres.sql")))
        }
    };
    database.connect().await.run(&dump).await;
    database
}

fn writes(report: &Report) -> Vec<u64> {
    report.entities.iter().map(|it| it.added + it.changed + it.removed).collect()
}

fn a_mirror_of_format_1_continues(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (subgraph_of_format_1(), restore(kind, "format-1/").await);
        let schema = fixture("format-1/schema.graphql");
        database.assert_mirrors(&subgraph, &schema).await;
        subgraph.reorganise_as(Reorganisation::Unreported, 990, []).unwrap();
        subgraph.advance(20);
        let report = database.mirror(&subgraph).sync().await.unwrap();
        assert_eq!((report.block.number(), writes(&report)), (1020, vec![2, 1]));
        database.assert_mirrors(&subgraph, &schema).await;
    });
}

fn a_mirror_of_some_entities_in_format_1_gains_its_id_tables(kind: Kind) {
    block_on(async {
        let subgraph = subgraph_of_format_1();
        let database = restore(kind, "format-1/payments-").await;
        let mut mirror = database.mirror(&subgraph).entities(["Payment"]);
        subgraph.advance(1);
        let report = mirror.sync().await.unwrap();
        assert_eq!((report.is_full_load, writes(&report)), (false, vec![0]));

        subgraph.mine([Row::deletion("Account", "ann", 1002)]).unwrap();
        mirror.sync().await.unwrap();
        let connection = database.connect().await;
        assert_eq!(connection.lines(r#"SELECT payer FROM "Payment""#).await, ["null"; 2]);
        assert_eq!(connection.lines("SELECT format_version FROM _subgrounds").await, ["2"]);
    });
}

/// The dump has floats, an id table, and a reload that stopped after two rows.
fn a_mirror_of_format_2_continues_its_reload(kind: Kind) {
    block_on(async {
        let subgraph = subgraph_of("format-2", "QmkL4bVhQEgDPVWc6epZdAxaMiuMdm7tZ4kL4bVhQEgDPV");
        let database = restore(kind, "format-2/").await;
        subgraph.reorganise_as(Reorganisation::Unreported, 990, []).unwrap();
        subgraph.advance(20);
        let report =
            database.mirror(&subgraph).entities(["Payment"]).floats().sync().await.unwrap();
        // The reload had only one payment left to read.
        assert_eq!((report.is_full_load, report.entities[0].added), (true, 1));
        let amounts = r#"SELECT amount_exact FROM "Payment" ORDER BY amount"#;
        let amounts = database.connect().await.lines(amounts).await;
        assert_eq!(amounts, ["2", "3", "100000000000000000001"]);
    });
}
