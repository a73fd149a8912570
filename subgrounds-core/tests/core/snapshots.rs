//! Snapshots that say less than the server does, or are older, and databases that sort otherwise.

use serde_json::json;
use subgrounds::pagination::{LegacyStrategy, Strategy};
use subgrounds::query::Document;
use subgrounds::{ErrorKind, Schema};
use subgrounds_testkit::{Collation, EntitySchema, Row, Subgraph};

use crate::harness::*;

fn subgraph(schema: &str, rows: impl IntoIterator<Item = Row>) -> Subgraph {
    Subgraph::builder(schema.parse().unwrap()).rows(rows).build().unwrap()
}

fn against(entities: &str, query: &str) -> Document {
    Document::parse(entities.parse::<EntitySchema>().unwrap().api(), query).unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_key_that_has_become_nullable_loses_no_row() {
    let row = |n: u32| {
        Row::new("Bid", json!({ "id": format!("b{n}"), "key": (n < 250).then(|| n.to_string()) }))
    };
    let server = subgraph("type Bid @entity { id: ID! key: BigInt }", (0..300).map(row));
    let client = builder(&server).page_size(100).build().unwrap();
    for direction in ["asc", "desc"] {
        let query =
            format!("{{ bids(first: 9999, orderBy: key, orderDirection: {direction}) {{ id }} }}");
        let document = against("type Bid @entity { id: ID! key: BigInt! }", &query);
        assert_eq!(fetch(&client, &document).await.unwrap(), unlimited(&server, &query));
        match fetch(&client.with_strategy(Strategy::of::<LegacyStrategy>()), &document).await {
            Ok(data) => assert_eq!((direction, data), ("desc", unlimited(&server, &query))),
            Err(error) => assert_error(&error, ErrorKind::Pagination, "has null keys"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_implementor_that_the_snapshot_lacks_is_not_left_out() {
    let old = "interface Pet { id: ID! } type Cat implements Pet @entity { id: ID! }";
    let rows = (0..45).map(|n| Row::new(["Cat", "Dog"][n % 2], json!({ "id": n.to_string() })));
    let server = subgraph(&format!("{old} type Dog implements Pet @entity {{ id: ID! }}"), rows);
    let query = "{ pets(first: 99) { id } }";
    let client = in_tens(&server).build().unwrap();
    assert_eq!(fetch(&client, &against(old, query)).await.unwrap(), unlimited(&server, query));
}

#[tokio::test(start_paused = true)]
async fn a_list_is_paged_whatever_arguments_a_hand_kept_snapshot_shows() {
    let sdl = "type Query { notes(first: Int, where: Note_filter): [Note!]! }
               type Note { id: ID! text: String } input Note_filter { text: String }";
    let (server, schema) = (notes(), Schema::from_sdl(sdl).unwrap());
    let document = Document::parse(&schema, ALL_NOTES).unwrap();
    let client = in_tens(&server).max_skip(0).build().unwrap();
    assert_eq!(fetch(&client, &document).await.unwrap(), unlimited(&server, ALL_NOTES));
}

#[tokio::test(start_paused = true)]
async fn the_cached_schema_goes_with_its_deployment() {
    let server = notes();
    let client = client(&server);
    client.fetch(&client.parse(ALL_NOTES).await.unwrap()).await.unwrap();
    server.redeploy_as(&subgraph("type Note @entity { id: ID! text: String tag: Int }", []));
    assert!(client.parse("{ notes { tag } }").await.is_err());
    client.fetch(&parse(&server, ALL_NOTES)).await.unwrap();
    assert!(client.parse("{ notes { tag } }").await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_database_that_sorts_as_a_dictionary_gives_exact_ranges_and_shards() {
    let id = |n: usize| format!("{}{}{n}", ["a", "B", "c", "D"][n % 4], ["x", "Y", "z"][n % 3]);
    let rows = (0..600).map(|n| Row::new("Tag", json!({ "id": id(n) })));
    let tags = Subgraph::builder("type Tag @entity { id: ID! }".parse().unwrap()).rows(rows);
    let server = tags.collation(Collation::Linguistic).build().unwrap();
    let client = builder(&server).page_size(10).build().unwrap().at(1);
    for query in ["{ tags(first: 2147483647) { id } }", "{ tags(first: 400, skip: 50) { id } }"] {
        let (document, expected) = (parse(&server, query), unlimited(&server, query));
        assert_eq!(fetch(&client, &document).await.unwrap(), expected);
        let in_shards = async |count| {
            let mut rows = Vec::new();
            for number in 1..=count {
                let shard = fetch(&client, &client.shard(&document, number, count).await?).await?;
                rows.extend(shard["tags"].as_array().unwrap().clone());
            }
            Ok(json!({ "tags": rows }))
        };
        assert_eq!(in_shards(2).await, Ok(expected.clone()));
        match in_shards(4).await {
            Ok(data) => assert_eq!(data, expected),
            Err(error) => assert_error(&error, ErrorKind::Pagination, "collation"),
        }
    }
}
