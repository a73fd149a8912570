//! The Rust and the SQL that `docs/sync.md` shows.

use subgrounds_testkit::sample::Sample;

use crate::harness::*;

#[tokio::test]
async fn a_mirror_in_rust() -> Result<(), Box<dyn std::error::Error>> {
    let client = builder(&Sample::default().swaps(50).pools(5).subgraph()?).build()?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("dex.db");

    use subgrounds_sync::{Mirror, Target};

    let mut mirror = Mirror::new(&client, Target::sqlite(&path)).floats().reload_on_redeploy();
    let report = mirror.sync().await?;
    println!("the tables are at block {}", report.block);
    assert!(report.is_full_load && report.block.number() == 1000);
    Ok(())
}

fn the_sql_runs(kind: Kind) {
    let page = include_str!("../../../docs/sync.md");
    let statements = page.split("```sql\n").nth(1).unwrap().split("```").next().unwrap();
    block_on(async {
        let subgraph = Sample::default().swaps(50).pools(5).subgraph().unwrap();
        let database = Database::new(kind);
        database.mirror(&subgraph).sync().await.unwrap();
        for statement in statements.lines() {
            let count = format!("SELECT count(*) FROM ({}) AS it", statement.trim_end_matches(';'));
            assert_ne!(database.connect().await.lines(&count).await, ["0"], "{statement}");
        }
    });
}

in_both_databases!(the_sql_runs);
