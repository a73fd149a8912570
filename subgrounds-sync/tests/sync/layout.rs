//! The tables that a schema gets, and the values in them.

use serde_json::json;
use subgrounds_core::Client;
use subgrounds_schema::EntitySchema;
use subgrounds_sync::Mirror;
use subgrounds_testkit::{Row, Subgraph};

use crate::harness::*;
use crate::recordings::{DEX, PANTRY, third_party};

in_both_databases! {
    a_mirror_of_each_recording_equals_its_rows
    awkward_names_and_values_stay_as_they_are
}

/// With a URL for the recording in the environment, the rows come from that real node.
fn a_mirror_of_each_recording_equals_its_rows(kind: Kind) {
    for recording in [&DEX, &PANTRY] {
        block_on(async {
            let (subgraph, database) = (recording.subgraph(), Database::new(kind));
            let schema = EntitySchema::from_file(recording.folder.join("schema.graphql")).unwrap();
            let client =
                recording.real_url.as_ref().map_or_else(|| builder(&subgraph).build(), Client::new);
            let report = Mirror::new(&client.unwrap(), database.target()).sync().await.unwrap();
            let tables = database.connect().await.tables(&schema).await;
            assert_eq!(
                difference(&tables, &unlimited(&subgraph, &schema, report.block.number())),
                None
            );
            assert!(
                report
                    .entities
                    .iter()
                    .map(|it| it.added)
                    .eq(tables.values().map(|it| it.len() as u64))
            );
        });
    }
}

const LONG: &str = "aVeryLongNameThatGoesOnAndOnPastTheSixtyThreeBytesThatPostgresTakes";

fn awkward_names_and_values_stay_as_they_are(kind: Kind) {
    let schema = format!(
        r#"
        interface Table {{ select: String }}
        type Order implements Table @entity {{
            id: Int8!, select: String, userId: BigInt, userID: BigDecimal, xmin: [String], {LONG}A: Timestamp, {LONG}B: [Int8!], group: Group
        }}
        type Group implements Table @entity {{ id: Int8!, select: String, members: [Table!]!, orders: [Order!]! @derivedFrom(field: "group") }}
        type Tick @entity(timeseries: true) {{ id: Int8!, timestamp: Timestamp!, interval: Int! }}
        type Day @aggregation(intervals: ["day"], source: "Tick") {{ id: Int8!, timestamp: Timestamp!, interval: Int! @aggregate(fn: "max", arg: "interval") }}
    "#
    );
    let (text, big, small) = (
        "'); DROP TABLE \"Group\"; --\t\\N\r\n\\.\n🦊",
        "9".repeat(78),
        format!("-0.{}1", "0".repeat(40)),
    );
    let order = json!({
        "id": "9223372036854775807", "select": text, "userId": big, "userID": small, "xmin": ["NULL", null, "a,\"b\"\\", ""],
        format!("{LONG}A"): "1700000000000001", format!("{LONG}B"): ["-9007199254740993"], "group": "-1",
    });
    let rows = [
        Row::new("Order", order),
        Row::new("Group", json!({ "id": "-1", "select": "", "members": ["9223372036854775807"] })),
        Row::new("Day", json!({ "id": "1", "timestamp": "0", "interval": 5 })).interval("day"),
    ];
    let subgraph = Subgraph::builder(schema.parse().unwrap()).rows(rows).build().unwrap();
    block_on(async {
        let database = Database::new(kind);
        database.mirror(&subgraph).sync().await.unwrap();
        let connection = database.connect().await;
        let (columns, typed) = match kind {
            Kind::Sqlite => (
                format!(r#""userId_2", "userID", xmin, "{LONG}A", "{LONG}B""#),
                r#"["NULL",null,"a,\"b\"\\",""]|1700000000000001|["-9007199254740993"]"#,
            ),
            Kind::Postgres => (
                format!(
                    r#""userId", "userID", _xmin, "{}" AT TIME ZONE 'UTC', "{}_2""#,
                    &LONG[..63],
                    &LONG[..61]
                ),
                r#"{"NULL",NULL,"a,\"b\"\\",""}|2023-11-14 22:13:20.000001|{-9007199254740993}"#,
            ),
        };
        assert_eq!(
            connection.lines(&format!(r#"SELECT {columns} FROM "Order""#)).await,
            [format!("{big}|{small}|{typed}")]
        );
        assert_eq!(
            connection.lines(r#"SELECT * FROM "Table" ORDER BY id"#).await,
            ["-1||Group".to_owned(), format!("9223372036854775807|{text}|Order")]
        );
        assert!(
            connection.lines(r#"SELECT * FROM "Group""#).await[0].contains("9223372036854775807")
        );
        assert_eq!(
            connection.lines(r#"SELECT "interval", interval_2 FROM "Day""#).await,
            ["5|day"]
        );
        let indexes = match kind {
            Kind::Sqlite => "SELECT sql FROM sqlite_master WHERE type = 'index'",
            Kind::Postgres => "SELECT indexdef FROM pg_indexes WHERE schemaname = current_schema()",
        };
        assert!(connection.lines(indexes).await.iter().any(|it| it.ends_with(r#"("group")"#)));
    });
}

fn every_third_party_schema_makes_a_database(kind: Kind) {
    let folders = std::fs::read_dir(third_party("subgraphs"))
        .unwrap()
        .map(|it| it.unwrap().path().join("schema.graphql"));
    let schemas: Vec<EntitySchema> =
        folders.filter(|it| it.exists()).map(|it| EntitySchema::from_file(it).unwrap()).collect();
    assert!(schemas.len() >= 3);
    for schema in schemas {
        block_on(async {
            let (subgraph, database) = (
                Subgraph::builder(schema.clone()).head(1000).build().unwrap(),
                Database::new(kind),
            );
            database.mirror(&subgraph).sync().await.unwrap();
            // The entity schema must give the same tables as the server's own.
            subgraph.advance(1);
            database.mirror(&subgraph).schema(schema.api().clone()).sync().await.unwrap();
            let connection = database.connect().await;
            assert_eq!(connection.tables(&schema).await, unlimited(&subgraph, &schema, 1001));
            for interface in schema.api().entities().filter(|it| !it.possible_types.is_empty()) {
                assert_eq!(
                    connection
                        .lines(&format!(r#"SELECT count(*) FROM "{}""#, interface.name))
                        .await,
                    ["0"]
                );
            }
        });
    }
}

#[test]
#[ignore = "needs other people's schemas in ../shared/corpus, and a PostgreSQL server"]
fn every_third_party_schema_makes_a_database_in_both() {
    [Kind::Sqlite, Kind::Postgres].into_iter().for_each(every_third_party_schema_makes_a_database);
}
