//! New deployments, resets and added entities.

use serde_json::json;
use subgrounds_core::ErrorKind;
use subgrounds_testkit::{Fault, Row, Subgraph};

use crate::harness::*;
use crate::pets::*;

in_both_databases! {
    a_new_deployment_may_add_remove_and_retype_fields_and_entities
    a_follower_notices_a_deployment_that_refuses_its_poll
    a_reset_that_fails_keeps_the_old_rows_and_continues_from_its_own
    a_reset_of_an_empty_database_continues_too
    a_load_of_a_deployment_that_was_rolled_back_is_dropped
    an_added_entity_is_the_only_one_that_is_loaded
    a_reference_to_an_entity_that_is_not_mirrored_stays_exact
}

fn subgraph(schema: &str, rows: impl IntoIterator<Item = Row>) -> Subgraph {
    Subgraph::builder(schema.parse().unwrap()).rows(rows).head(1000).build().unwrap()
}

async fn has_staged_tables(database: &Database) -> bool {
    database.connect().await.catalog().await.iter().any(|it| it.contains("_subgrounds_next"))
}

fn a_new_deployment_may_add_remove_and_retype_fields_and_entities(kind: Kind) {
    let old = "interface Named { name: String, age: Int! }
        type Pet implements Named @entity { id: ID!, name: String, age: Int!, gone: Owner, fans: [Owner!]! }
        type Owner @entity { id: ID! }  type Toy @entity { id: ID!, pet: Pet }";
    let new = "interface Named { name: String, age: BigInt! }  interface Toy { size: Int }
        type Pet implements Named @entity { id: ID!, name: String, age: BigInt!, home: Owner, fans: Owner }
        type Owner @entity { id: Int8! }  type Ball implements Toy @entity { id: ID!, size: Int, pet: Pet }";
    let old_rows = || {
        let pets = ["a", "b"].map(|id| {
            Row::new("Pet", json!({ "id": id, "age": 1, "gone": "ann", "fans": ["ann"] }))
        });
        pets.into_iter().chain([owner("ann"), Row::new("Toy", json!({ "id": "t", "pet": "a" }))])
    };
    let new_rows = ["b", "c"].map(|id| {
        Row::new("Pet", json!({ "id": id, "age": "9".repeat(30), "home": 7, "fans": 7 }))
    });
    let new_rows = new_rows
        .into_iter()
        .chain([Row::new("Owner", json!({ "id": 7 })), Row::new("Ball", json!({ "id": "x" }))]);
    block_on(async {
        let (server, database) = (subgraph(old, old_rows()), Database::new(kind));
        let mut mirror = database.mirror(&server).schema(old.parse().unwrap()).reload_on_redeploy();
        mirror.sync().await.unwrap();
        for (schema, next) in [(new, subgraph(new, new_rows)), (old, subgraph(old, old_rows()))] {
            server.redeploy_as(&next);
            let error = database.mirror(&server).sync().await.unwrap_err();
            assert_error(&error, ErrorKind::Checkpoint, "--reload-on-redeploy");
            assert!(mirror.sync().await.unwrap().is_full_load);
            database.assert_mirrors(&server, schema).await;
            assert_eq!(
                database.connect().await.lines(r#"SELECT count(age) FROM "Named""#).await,
                ["2"]
            );
            server.mine([Row::deletion("Pet", "b", 1001)]).unwrap();
            // After a restart, the snapshot is still that of the first deployment.
            let restarted = database.mirror(&server).schema(old.parse().unwrap());
            assert!(!restarted.reload_on_redeploy().sync().await.unwrap().is_full_load);
            database.assert_mirrors(&server, schema).await;
        }
        let fresh = Database::new(kind);
        fresh.mirror(&server).sync().await.unwrap();
        assert_eq!(
            database.connect().await.catalog().await.len(),
            fresh.connect().await.catalog().await.len()
        );
    });
}

fn a_follower_notices_a_deployment_that_refuses_its_poll(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(5), Database::new(kind));
        let mut mirror = database.mirror(&server).reload_on_redeploy();
        for _ in 0..4 {
            server.advance(1);
            mirror.sync().await.unwrap();
        }
        let schema = "type Pet @entity { id: ID! }";
        server.redeploy_as(&subgraph(schema, [Row::new("Pet", json!({ "id": "z" }))]));
        mirror.sync().await.unwrap();
        database.assert_mirrors(&server, schema).await;
    });
}

fn a_reset_that_fails_keeps_the_old_rows_and_continues_from_its_own(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(5), Database::new(kind));
        database.mirror(&server).sync().await.unwrap();
        let before = server.fork();
        server.redeploy_as(&pets(3000));
        let mut mirror = slowly(&server, &database).reset();
        server.inject_at(server.stats().requests + 50, Fault::Html(401));
        assert!(mirror.sync().await.unwrap_err().is_auth());
        assert_exact(&database, &before).await;
        let report = mirror.sync().await.unwrap();
        assert!(report.is_full_load && report.requests < 25, "{report:?}");
        assert_exact(&database, &server).await;
        assert!(!mirror.sync().await.unwrap().is_full_load && !has_staged_tables(&database).await);
    });
}

fn a_reset_of_an_empty_database_continues_too(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(3000), Database::new(kind));
        server.inject_at(50, Fault::Html(401));
        let mut mirror = slowly(&server, &database).reset();
        assert!(mirror.sync().await.is_err());
        assert!(mirror.sync().await.unwrap().requests < 25);
        assert_exact(&database, &server).await;
    });
}

fn a_load_of_a_deployment_that_was_rolled_back_is_dropped(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(5), Database::new(kind));
        database.mirror(&server).sync().await.unwrap();
        let before = server.fork();
        server.redeploy_as(&pets(3000));
        server.inject_at(server.stats().requests + 30, Fault::Html(401));
        assert!(slowly(&server, &database).reload_on_redeploy().sync().await.is_err());
        assert!(has_staged_tables(&database).await);
        server.redeploy_as(&before);
        server.mine([pet(1, 7, "ann")]).unwrap();
        assert_eq!(counts(&slowly(&server, &database).sync().await.unwrap()), [0, 1, 0]);
        assert!(!has_staged_tables(&database).await);
    });
}

fn an_added_entity_is_the_only_one_that_is_loaded(kind: Kind) {
    block_on(async {
        let (server, database) = (pets(3000), Database::new(kind));
        slowly(&server, &database).entities(["Pet"]).sync().await.unwrap();
        server.mine([pet(1, 7, "bo"), owner("bo")]).unwrap();
        let report = slowly(&server, &database).sync().await.unwrap();
        assert!(report.requests < 10 && counts(&report) == [0, 1, 0], "{report:?}");
        assert!(report.entities[0].added == 2 && !report.is_full_load);
        assert_exact(&database, &server).await;
        let connection = database.connect().await;
        assert!(connection.catalog().await.iter().all(|it| !it.contains("_subgrounds_ids")));
        assert_eq!(connection.lines("SELECT format_version FROM _subgrounds").await, ["1"]);
    });
}

fn a_reference_to_an_entity_that_is_not_mirrored_stays_exact(kind: Kind) {
    block_on(async {
        let server = subgraph(SCHEMA, [pet(1, 1, "ann"), pet(2, 1, "bo"), owner("ann")]);
        let database = Database::new(kind);
        for (rows, owners) in [
            (vec![], ["ann", "null"]),
            (vec![owner("bo")], ["ann", "bo"]),
            (vec![Row::deletion("Owner", "ann", 1003)], ["null", "bo"]),
        ] {
            server.mine(rows).unwrap();
            let report = database.mirror(&server).entities(["Pet"]).sync().await.unwrap();
            assert_eq!(report.entities.len(), 1);
            let stored =
                database.connect().await.lines(r#"SELECT owner FROM "Pet" ORDER BY id"#).await;
            assert_eq!(stored, owners);
        }
    });
}
