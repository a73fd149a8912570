//! The local subgraph, through its public API.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod agreement;
mod chain;
mod collation;
mod cost;
mod defaults;
mod faults;
mod gateway;
mod http;
mod inferred;
mod model;
mod names;
mod queries;
#[path = "../../../tests/support/recordings.rs"]
mod recordings;
mod rows;
mod sample;
mod schemas;

use serde_json::{Value, json};
use subgrounds_testkit::{Outcome, Row, Subgraph, SubgraphBuilder};

const NOTES: &str = "type Note @entity { id: ID!, text: String }";

/// The notes `a`, `b` and `c`, written at blocks 10, 20 and 30.
fn notes() -> SubgraphBuilder {
    let rows = [("a", 10), ("b", 20), ("c", 30)].map(|(id, block)| note(id).from_block(block));
    Subgraph::builder(NOTES.parse().unwrap()).rows(rows)
}

fn note(id: &str) -> Row {
    Row::new("Note", json!({ "id": id }))
}

fn body(query: &str) -> Vec<u8> {
    json!({ "query": query }).to_string().into_bytes()
}

/// The reply to a request that is counted and can meet a fault.
fn ask(subgraph: &Subgraph, query: &str) -> Value {
    match subgraph.respond(&body(query)) {
        Outcome::Reply(reply) if reply.status == 200 => {
            serde_json::from_slice(&reply.body).unwrap()
        }
        other => panic!("{other:?}"),
    }
}

/// The ids in the reply's first list, joined by spaces.
#[track_caller]
fn ids(reply: &Value) -> String {
    let list = reply["data"].as_object().and_then(|data| data.values().find_map(Value::as_array));
    let rows = list.unwrap_or_else(|| panic!("no list in {reply}"));
    rows.iter().map(|row| row["id"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_refused(reply: &Value, words: &str) {
    let message = reply["errors"][0]["message"].as_str().unwrap_or_default();
    assert!(message.contains(words) && reply.get("data").is_none(), "no {words:?} in {reply}");
}
