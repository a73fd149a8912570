//! A mirror that follows the chain: what an update costs, fast pruning, and fallbacks.

use serde_json::json;
use subgrounds_core::ErrorKind;
use subgrounds_sync::Mirror;
use subgrounds_testkit::{Fault, Row, Subgraph};

use crate::harness::*;
use crate::lending::{SCHEMA, lending, pruning_fast, rows};

in_both_databases! {
    an_update_of_any_number_of_entities_is_one_request_while_the_head_keeps_moving
    a_load_finishes_if_rows_are_read_several_times_as_fast_as_they_change
    a_load_that_the_changes_outrun_says_so
    a_fallback_with_another_deployment_is_passed_over
}

fn an_update_of_any_number_of_entities_is_one_request_while_the_head_keeps_moving(kind: Kind) {
    block_on(async {
        let names = || (0..120).map(|it| format!("Thing{it}Log"));
        let schema: String =
            names().map(|it| format!("type {it} @entity {{ id: ID!, size: Int! }}\n")).collect();
        let (subgraph, database) =
            (Subgraph::builder(schema.parse().unwrap()), Database::new(kind));
        let subgraph = subgraph.head(1000).build().unwrap();
        let (mut mirror, mut requests) = (database.mirror(&subgraph), Vec::new());
        mirror.sync().await.unwrap();
        for (round, gap) in [5, 5, 1, 100, 300].into_iter().enumerate() {
            let write = |name: String| {
                [0, round + 1]
                    .map(|id| Row::new(&name, json!({ "id": id.to_string(), "size": round })))
            };
            subgraph.mine(names().flat_map(write)).unwrap();
            subgraph.advance(gap - 1);
            requests.push(mirror.sync().await.unwrap().requests);
        }
        assert_eq!(requests, [2, 1, 1, 1, 1]);
        database.assert_mirrors(&subgraph, &schema).await;
    });
}

fn in_small_pages(subgraph: &Subgraph, database: &Database) -> Mirror {
    let client = builder(subgraph).page_size(10).pages_per_request(1).concurrency(1);
    Mirror::new(&client.build().unwrap(), database.target())
}

fn a_load_finishes_if_rows_are_read_several_times_as_fast_as_they_change(kind: Kind) {
    block_on(async {
        for writes in [1, 2] {
            let (subgraph, database) = (pruning_fast(writes), Database::new(kind));
            in_small_pages(&subgraph, &database).sync().await.unwrap();
            subgraph.on_request(|_, _| {});
            database.assert_mirrors(&subgraph, SCHEMA).await;
        }
    });
}

fn a_load_that_the_changes_outrun_says_so(kind: Kind) {
    block_on(async {
        let (subgraph, database) = (pruning_fast(30), Database::new(kind));
        let error = in_small_pages(&subgraph, &database).sync().await.unwrap_err();
        assert_error(
            &error,
            ErrorKind::BlockUnavailable,
            "change about as fast as they can be read",
        );
    });
}

fn a_fallback_with_another_deployment_is_passed_over(kind: Kind) {
    for other_schema in [SCHEMA.to_owned(), SCHEMA.replace("debt", "owed")] {
        let (primary, database) = (lending("Loan", 200), Database::new(kind));
        let fallback = Subgraph::builder(other_schema.parse().unwrap()).head(2000).build().unwrap();
        fallback.redeploy("QmOther");
        let servers = [primary.serve().unwrap(), fallback.serve().unwrap()];
        let new_mirror = || {
            let client =
                subgrounds_core::Client::builder(servers[0].url()).fallback(servers[1].url());
            Mirror::new(
                &client.backoff(std::time::Duration::ZERO).build().unwrap(),
                database.target(),
            )
        };
        block_on(async {
            let mut mirror = new_mirror();
            mirror.sync().await.unwrap();
            for round in 2..7 {
                // A new mirror also reads the schema from the fallback.
                if round == 6 {
                    mirror = new_mirror();
                }
                primary.mine(rows("Loan", 0..1, round)).unwrap();
                primary.inject(Fault::Html(502));
                assert_eq!(mirror.sync().await.unwrap().block.number(), u64::from(primary.head()));
            }
            database.assert_mirrors(&primary, SCHEMA).await;

            primary.inject_always(Fault::Html(502));
            let error = mirror.sync().await.unwrap_err();
            assert!(!error.is_permanent() && !error.to_string().contains("--reset"), "{error}");
            primary.clear_faults();
            primary.redeploy("QmNext");
            assert_error(&mirror.sync().await.unwrap_err(), ErrorKind::Checkpoint, "--reset");
        });
    }
}
