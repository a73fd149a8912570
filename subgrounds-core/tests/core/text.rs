//! Queries that come as text with serde types, as those of graphql_client and cynic do.

use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::{ErrorKind, TextQuery};

use crate::harness::*;

#[tokio::test(start_paused = true)]
async fn every_row_lifts_the_roots_and_keeps_a_nested_limit() {
    let subgraph = exchange();
    let text = "query($n: Int!, $unset: Int) { pools(first: $n, skip: $unset) { id top: swaps(first: 2) { id } all: swaps(first: 1000) { id } mints { id } } }";
    let query = TextQuery::<Value>::new(text).with_variables(&json!({ "n": 3, "unset": null }));
    let expected = |first, nested| {
        format!(
            "{{ pools(first: {first}) {{ id top: swaps(first: 2) {{ id }} all: swaps(first: {nested}) {{ id }} mints(first: {}) {{ id }} }} }}",
            if first == 3 { 100 } else { nested }
        )
    };
    let client = client(&subgraph);
    assert!(client.fetch(&query).await.unwrap() == unlimited(&subgraph, &expected(3, 1000)));
    assert!(
        client.fetch(&query.every_row()).await.unwrap()
            == unlimited(&subgraph, &expected(99_999, 99_999))
    );
}

#[tokio::test(start_paused = true)]
async fn text_can_be_watched_counted_and_tabled() {
    let subgraph = notes();
    let (client, query) =
        (client(&subgraph), TextQuery::<Value>::new(r#"{ notes(where: {id: "n01"}) { text } }"#));
    let mut watch = client.watch(&query);
    assert_eq!(watch.try_next().await.unwrap().unwrap().value["notes"][0]["text"], "old");
    subgraph.mine([note(1, "new")]).unwrap();
    assert_eq!(watch.try_next().await.unwrap().unwrap().value["notes"][0]["text"], "new");
    assert_eq!(
        (client.count(&query).await.unwrap(), client.table(&query).await.unwrap().rows().len()),
        (1, 1)
    );
}

#[tokio::test(start_paused = true)]
async fn faults_name_their_cause() {
    let client = client(&notes());
    let error = client.fetch(&TextQuery::<Value>::new("{ notes { txet } }")).await.unwrap_err();
    assert_error(&error, ErrorKind::InvalidQuery, "`text`");
    let error = client
        .fetch(&TextQuery::<Value>::new("{ notes { id } }").with_variables(&[1]))
        .await
        .unwrap_err();
    assert_error(&error, ErrorKind::InvalidQuery, "object");
    assert_error(
        &client.fetch(&TextQuery::<u8>::new("{ notes { id } }")).await.unwrap_err(),
        ErrorKind::Decode,
        "u8",
    );
}

#[test]
fn the_documents_of_different_texts_differ() {
    use subgrounds::Fetch;
    let document = |text| subgrounds::TextQuery::<serde_json::Value>::new(text).document();
    assert_eq!(document("{ notes { id } }"), document("{ notes { id } }"));
    assert_ne!(document("{ notes { id } }"), document("{ notes { text } }"));
}
