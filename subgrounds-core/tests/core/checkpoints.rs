//! Going on with a stream, and dividing a list among processes.

use serde_json::Value;
use subgrounds::prelude::*;
use subgrounds::{Checkpoint, ErrorKind, Row};
use subgrounds_testkit::Fault;

use crate::harness::*;

const BY_TEXT: &str =
    "query($n: Int = 99) { notes(first: $n, orderBy: text, orderDirection: desc) { id text } }";

/// Written by the first release, after 12 rows of `BY_TEXT`. It must never be edited.
const FORMAT_1: &str = r#"{"version":1,"query":"5b13dab619d01394a71e8d5d0b574c4b9d562fcb94179f0715975fa402b13e4a","block":{"number":100,"hash":"0xad57366865126e55649ecb23ae1d48887544976efea46a48eb5d85a6eeb4d306"},"deployment":"QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1","rows":12,"root":0,"root_rows":12,"after":["\"old\"","\"n33\""]}"#;

fn values(rows: &[Row]) -> Vec<Value> {
    rows.iter().map(|row| row.json().deserialize().unwrap()).collect()
}

#[tokio::test(start_paused = true)]
async fn a_late_failure_loses_nothing() {
    let subgraph = notes_builder().rows([note(44, "new").from_block(101)]).build().unwrap();
    let (document, expected) = (parse(&subgraph, ALL_NOTES), unlimited(&subgraph, ALL_NOTES));
    subgraph.inject_at(4, Fault::Html(404));
    let (mut stream, mut rows) =
        (in_tens(&subgraph).build().unwrap().stream(&document), Vec::new());
    while let Some(Ok(row)) = stream.next().await {
        rows.push(row);
    }
    assert!(rows.len() == 30 && stream.next().await.is_none());
    let stored = serde_json::to_vec(&stream.checkpoint()).unwrap();

    subgraph.advance(10);
    let checkpoint: Checkpoint = serde_json::from_slice(&stored).unwrap();
    assert_eq!((checkpoint.rows(), checkpoint.block()), (30, stream.block().as_ref()));
    let rest = client(&subgraph).resume(&document, &checkpoint);
    rows.extend(rest.try_collect::<Vec<_>>().await.unwrap());
    assert_eq!(Value::from(values(&rows)), expected["notes"]);
}

#[tokio::test(start_paused = true)]
async fn a_checkpoint_of_format_1_resumes_for_ever() {
    let subgraph = notes();
    subgraph.redeploy(FROZEN_DEPLOYMENT);
    let (client, document) = (client(&subgraph), parse(&subgraph, BY_TEXT).with_variable("n", 40));
    let mut stream = client.stream(&document);
    let all: Vec<_> = client.stream(&document).try_collect().await.unwrap();
    stream.by_ref().take(12).try_collect::<Vec<_>>().await.unwrap();
    assert_eq!(stream.checkpoint().to_string(), FORMAT_1);
    let rest = client.resume(&document, &FORMAT_1.parse().unwrap());
    assert_eq!(rest.try_collect::<Vec<_>>().await.unwrap(), all[12..]);
}

#[tokio::test(start_paused = true)]
async fn a_checkpoint_of_another_query_or_deployment_is_refused() {
    let (subgraph, checkpoint) = (notes(), FORMAT_1.parse().unwrap());
    subgraph.redeploy(FROZEN_DEPLOYMENT);
    let resume = async |it| client(&subgraph).resume(&it, &checkpoint).next().await.unwrap();
    let document = parse(&subgraph, BY_TEXT);
    for other in [parse(&subgraph, ALL_NOTES), document.with_variable("n", 41)] {
        assert_error(&resume(other).await.unwrap_err(), ErrorKind::Checkpoint, "another query");
    }
    assert_eq!(subgraph.stats().requests, 0);
    subgraph.redeploy("QmOther");
    let error = resume(document.with_variable("n", 40)).await.unwrap_err();
    assert_error(&error, ErrorKind::ChainChanged, "QmOther");
}

#[test]
fn a_damaged_or_newer_checkpoint_is_refused() {
    let refusal = |text: &str| text.parse::<Checkpoint>().unwrap_err();
    assert_error(&refusal(&FORMAT_1[..40]), ErrorKind::Checkpoint, "damaged");
    assert_error(&refusal(r#"{"version": 2}"#), ErrorKind::Checkpoint, "has format 2");
}

#[tokio::test(start_paused = true)]
async fn impossible_counts_in_a_checkpoint_are_refused() {
    let subgraph = notes();
    let document = parse(&subgraph, BY_TEXT).with_variable("n", 40);
    for (key, value) in [("rows", u64::MAX), ("root_rows", 13), ("root", 1)] {
        let mut edited: Value = serde_json::from_str(FORMAT_1).unwrap();
        edited[key] = value.into();
        let mut stream =
            client(&subgraph).resume(&document, &serde_json::from_value(edited).unwrap());
        assert_error(&stream.next().await.unwrap().unwrap_err(), ErrorKind::Checkpoint, "damaged");
    }
}

#[tokio::test(start_paused = true)]
async fn shards_of_hashed_ids_are_about_even_and_need_one_block() {
    let subgraph = exchange();
    let (client, document) =
        (client(&subgraph), parse(&subgraph, "{ swaps(first: 2147483647) { id } }"));
    assert_error(&client.shard(&document, 1, 4).await.unwrap_err(), ErrorKind::Config, "one block");
    let client = client.at(1000);
    assert!(client.shard(&document, 5, 4).await.unwrap_err().is_invalid_query());
    for number in 1..=4 {
        let shard = client.shard(&document, number, 4).await.unwrap();
        assert!((2700..3300).contains(&client.stream(&shard).count().await));
    }
}

#[test]
fn a_binary_format_holds_just_the_fields_of_format_1() {
    let fields = (
        1_u32,
        "hash",
        Some((7_u64, None::<String>)),
        Some("Qm"),
        5_u64,
        0_usize,
        5_u64,
        Some(("1", "2")),
    );
    let stored = postcard::to_allocvec(&fields).unwrap();
    let checkpoint: Checkpoint = postcard::from_bytes(&stored).unwrap();
    assert_eq!((checkpoint.rows(), checkpoint.block().unwrap().number()), (5, 7));
    assert_eq!(postcard::to_allocvec(&checkpoint).unwrap(), stored);
}
