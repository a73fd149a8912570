//! What the gateway makes of an indexer's replies.

use std::collections::BTreeSet;

use serde_json::json;
use subgrounds_testkit::{Fault, Subgraph};

use crate::{ask, assert_refused, notes};

const UNTRIED: [&str; 3] = [
    "Unavailable(no status: indexer not available)",
    "Unavailable(blocked (bad PoI))",
    "Unavailable(not supported: indexer-service version below minimum)",
];
const BEHIND: &str = "Unavailable(too far behind)";

/// The reasons in the `bad indexers` that a list with these arguments gets.
fn reasons(subgraph: &Subgraph, arguments: &str) -> Vec<String> {
    let reply = ask(subgraph, &format!("{{ notes({arguments}) {{ id }} }}"));
    assert_refused(&reply, "bad indexers: {0x");
    let message = reply["errors"][0]["message"].as_str().unwrap().strip_suffix('}').unwrap();
    let address = format!("0x{:039}", 0);
    let entries = message.split(&address).skip(1);
    entries.map(|it| it["1: ".len()..].trim_end_matches(", ").to_owned()).collect()
}

#[track_caller]
fn assert_reasons(subgraph: &Subgraph, arguments: &str, tried: &str, syncing: &str) {
    let mut found = reasons(subgraph, arguments);
    let mut expected = [&[tried, syncing][..], &UNTRIED].concat();
    found.sort();
    expected.sort();
    assert_eq!(found, expected);
}

#[test]
fn an_indexers_failure_is_listed_among_bystanders() {
    let subgraph = notes().gateway().build().unwrap();
    subgraph.prune(10);
    subgraph.fail_indexing(30);
    let missing = |rest: &str| format!("Unavailable(missing block{rest})");
    let cap = "BadResponse(unattestable response: The `first` argument must be between 0 and \
               1000, but is 1001)";
    let failed = "BadResponse(no attestation: indexing_error)";
    let pruned_hash = format!(r#"block: {{hash: "{}"}}"#, subgraph.block_hash(9));
    for (arguments, tried, syncing) in [
        ("first: 1001", cap, BEHIND),
        ("first: 1001, block: {number: 20}", cap, &missing(": 20, latest: 2")),
        ("block: {number: 31}", &missing(": 31, latest: 30"), &missing(": 31, latest: 3")),
        ("block: {number_gte: 31}", &missing(": 31, latest: 30"), BEHIND),
        ("block: {number: 9}", &missing(": 9"), &missing(": 9, latest: 0")),
        (&pruned_hash, &missing(": 9"), &missing(": 9, latest: 0")),
        (r#"block: {hash: "0x00"}"#, &missing(""), &missing("")),
        ("first: 1", failed, BEHIND),
        ("subgraphError: allow", failed, BEHIND),
    ] {
        assert_reasons(&subgraph, arguments, tried, syncing);
    }
    subgraph.inject(Fault::QueryTimedOut);
    let timeout = "BadResponse(unattestable response: Query timed out)";
    assert_reasons(&subgraph, "block: {number: 20}", timeout, &missing(": 20, latest: 2"));
}

#[test]
fn the_indexer_that_was_tried_can_stand_anywhere() {
    let subgraph = notes().gateway().build().unwrap();
    let position = |first| {
        let reasons = reasons(&subgraph, &format!("first: {first}"));
        reasons.iter().position(|it| it.starts_with("BadResponse")).unwrap()
    };
    assert_eq!((2000..2050).map(position).collect::<BTreeSet<_>>().len(), 5);
}

#[test]
fn a_bad_query_is_passed_on_unless_an_old_indexer_could_have_caused_it() {
    let subgraph = notes().gateway().build().unwrap();
    let reply = ask(&subgraph, "{ notes(where: {and: [null]}) { id } }");
    assert_eq!(reply, json!({ "errors": [{ "message": "Filter must by an object" }] }));
    assert_refused(&ask(&subgraph, "{ notes {"), "bad query: ");
    let long = format!(r#"where: {{or: [{{nope: "{}"}}]}}"#, "é".repeat(300));
    let reasons = reasons(&subgraph, &long);
    let tried = reasons.iter().find(|it| it.contains("response: Invalid value provided")).unwrap();
    assert!(tried.len() <= "BadResponse(unattestable response: )".len() + 256);
}
