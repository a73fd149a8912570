//! Floats, and values and names at the edges of what a database takes.

use serde_json::{Value, json};
use subgrounds_core::ErrorKind;
use subgrounds_testkit::{Row, Subgraph};

use crate::harness::*;

in_both_databases! {
    floats_compare_as_numbers_and_keep_their_exact_values_beside_them
    any_time_from_4714_bc_on_is_stored
    fields_named_like_words_of_sql_are_updated_and_reloaded
    an_entity_of_1100_fields_is_updated_and_reloaded
    a_subgraphs_own_schema_spares_asking_for_an_absent_interval
}

fn subgraph(schema: &str, rows: impl IntoIterator<Item = Value>) -> Subgraph {
    let rows = rows.into_iter().map(|it| Row::new("Thing", it));
    Subgraph::builder(schema.parse().unwrap()).rows(rows).head(1000).build().unwrap()
}

fn floats_compare_as_numbers_and_keep_their_exact_values_beside_them(kind: Kind) {
    let schema = "type Thing @entity { id: ID!, usd: BigDecimal, usd_exact: Int, all: [BigInt!] }";
    let (huge, precise) = ("9".repeat(400), "99000000.000000000000000001");
    let things = [("a", "99764"), ("b", precise), ("c", "-5"), ("d", &huge)];
    block_on(async {
        let schema = schema.replace("BigDecimal", "BigDecimal, big: BigInt");
        let rows =
            things.map(|(id, it)| json!({ "id": id, if id == "d" { "big" } else { "usd" }: it }));
        let (server, database) = (subgraph(&schema, rows), Database::new(kind));
        database.mirror(&server).sync().await.unwrap();
        let error = database.mirror(&server).floats().sync().await.unwrap_err();
        assert_error(&error, ErrorKind::Checkpoint, "made without `--floats`");
        database.mirror(&server).floats().reset().sync().await.unwrap();
        server.mine([Row::new("Thing", json!({ "id": "c", "usd": "10001" }))]).unwrap();
        let report = database.mirror(&server).floats().sync().await.unwrap();
        assert_eq!(report.entities[0].changed, 1);
        let connection = database.connect().await;
        let large = r#"SELECT usd_exact_2 FROM "Thing" WHERE usd > 10000 ORDER BY usd DESC"#;
        assert_eq!(connection.lines(large).await, [precise, "99764", "10001"]);
        assert_eq!(
            connection.lines(r#"SELECT big_exact FROM "Thing" WHERE big > 1e308"#).await,
            [&*huge]
        );
        assert!(database.mirror(&server).verify().await.unwrap().differences.is_empty());
    });
}

fn any_time_from_4714_bc_on_is_stored(kind: Kind) {
    let schema = "type Thing @entity { id: ID!, time: Timestamp }";
    let seconds = [
        253_402_300_799_i64,
        253_402_300_800,
        8_000_000_000_000,
        -62_135_596_801,
        -210_866_803_200,
    ];
    let thing = |id: usize, seconds: i64| json!({ "id": id.to_string(), "time": format!("{seconds}000000") });
    block_on(async {
        let server =
            subgraph(schema, seconds.into_iter().enumerate().map(|(id, it)| thing(id, it)));
        let database = Database::new(kind);
        database.mirror(&server).sync().await.unwrap();
        server.mine([Row::new("Thing", thing(0, 253_402_300_801))]).unwrap();
        database.mirror(&server).sync().await.unwrap();
        database.assert_mirrors(&server, schema).await;
        server.mine([Row::new("Thing", thing(7, -210_866_803_201))]).unwrap();
        match (kind, database.mirror(&server).sync().await) {
            (Kind::Sqlite, outcome) => drop(outcome.unwrap()),
            (_, outcome) => assert_error(
                &outcome.unwrap_err(),
                ErrorKind::Decode,
                r#"`time` of the row "7" in `Thing`"#,
            ),
        }
    });
}

/// Loads two rows, changes one and deletes the other, and reloads.
fn load_update_and_reload(kind: Kind, schema: &str, first: Value, changed: Value) {
    block_on(async {
        let (server, database) =
            (subgraph(schema, [first.clone(), json!({ "id": "b" })]), Database::new(kind));
        let before = server.fork();
        database.mirror(&server).sync().await.unwrap();
        server.mine([Row::new("Thing", changed), Row::deletion("Thing", "b", 1001)]).unwrap();
        database.mirror(&server).sync().await.unwrap();
        database.assert_mirrors(&server, schema).await;
        server.redeploy_as(&before);
        database.mirror(&server).reset().sync().await.unwrap();
        database.assert_mirrors(&server, schema).await;
    });
}

fn fields_named_like_words_of_sql_are_updated_and_reloaded(kind: Kind) {
    let schema = "type Thing @entity { id: ID!, true: Int, false: Thing, value: [Thing!], stored: Int, cells: Int, number: Int }";
    let first = json!({ "id": "a", "true": 0, "false": "b", "value": ["b"] });
    load_update_and_reload(
        kind,
        schema,
        first,
        json!({ "id": "a", "true": 0, "number": 1, "false": "b" }),
    );
}

fn an_entity_of_1100_fields_is_updated_and_reloaded(kind: Kind) {
    let fields: String = (0..1100).map(|it| format!(" f{it}: Int")).collect();
    let schema = format!("type Thing @entity {{ id: ID! {fields} }}");
    load_update_and_reload(
        kind,
        &schema,
        json!({ "id": "a", "f1099": 1 }),
        json!({ "id": "a", "f1099": 2 }),
    );
}

fn a_subgraphs_own_schema_spares_asking_for_an_absent_interval(kind: Kind) {
    let schema = r#"type Tick @entity(timeseries: true) { id: Int8!, timestamp: Timestamp!, size: Int! }
        type Day @aggregation(intervals: ["day"], source: "Tick") { id: Int8!, timestamp: Timestamp!, size: Int! @aggregate(fn: "max", arg: "size") }"#;
    let (server, database) = (subgraph(schema, []), Database::new(kind));
    server.log_requests();
    database.mirror(&server).schema(schema.parse().unwrap()).sync_blocking().unwrap();
    let sent: String =
        server.requests().iter().map(|it| String::from_utf8_lossy(&it.body)).collect();
    assert!(sent.contains("interval: day") && !sent.contains("hour"));
}
