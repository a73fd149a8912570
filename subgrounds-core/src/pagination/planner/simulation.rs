//! The planner against the local subgraph, on a simulated clock and with no runtime.

use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::{Value, json};
use subgrounds_testkit::Subgraph;
use subgrounds_testkit::sample::Sample;

use super::{PlannedRequest, Planner, RootStart};
use crate::pagination::{Limits, Page, Refusal};
use crate::query::Document;

const CONCURRENCY: usize = 8;
const PAGE: u32 = 20;

const QUERIES: [&str; 7] = [
    "{ rows: swaps(first: 9999) { id } }",
    "{ rows: swaps(first: 700, skip: 333, orderBy: timestamp, orderDirection: desc) { id } }",
    "{ rows: swaps(first: 9999, orderBy: gasPrice) { id } }",
    "{ rows: swaps(first: 9999, orderBy: type) { id } }",
    "{ rows: swaps(first: 9999, orderBy: pool__feeTier) { id } }",
    "{ rows: poolEvents(first: 9999) { id } }",
    "{ rows: pools(first: 9999) { id swaps(first: 9999) { id } } }",
];

static EXCHANGE: LazyLock<Subgraph> =
    LazyLock::new(|| Sample::default().swaps(1200).pools(30).subgraph().unwrap());

/// The rows that a read returned, and each request that it made.
#[derive(PartialEq)]
struct Run {
    rows: Vec<Value>,
    requests: Vec<String>,
}

/// Runs a read in which replies arrive out of order, the fraction `refusals` of requests is
/// refused, and the consumer is slow.
fn simulate(query: &str, seed: u64, refusals: f64) -> Run {
    let (server, mut rng) = (EXCHANGE.with_limits(PAGE, 0), fastrand::Rng::with_seed(seed));
    let schema = server.schema();
    let document = Document::parse(schema, query).unwrap().resolve(schema).unwrap();
    let roots = document.query().selections().iter().cloned().map(RootStart::from).collect();
    let limits = Limits::default().with_first(PAGE).with_skip(0);
    let mut planner = Planner::new(schema, &document, roots, limits, CONCURRENCY);
    let (mut now, mut run) = (Duration::ZERO, Run { rows: Vec::new(), requests: Vec::new() });
    let mut in_flight = BTreeMap::<_, (Duration, PlannedRequest)>::new();
    while !planner.is_done() {
        while let Some(request) = planner.poll_request().unwrap() {
            run.requests.push(format!("{:#}", request.document));
            let took = Duration::from_millis(rng.u64(10..500));
            in_flight.insert((now + took, request.id), (took, request));
        }
        assert!(in_flight.len() <= CONCURRENCY && run.requests.len() < 2000, "{planner:?}");
        if planner.has_rows() && (in_flight.is_empty() || rng.bool()) {
            let (_, part) = planner.poll_rows().unwrap();
            run.rows.extend(part.as_slice().iter().map(|row| json!(row)));
            continue;
        }
        let ((due, id), (took, request)) = in_flight.pop_first().expect("the planner is stuck");
        now = due;
        if request.can_shrink && rng.f64() < refusals {
            assert!(planner.on_refusal(id, Refusal::TooHeavy));
        } else {
            let reply = server.query(&format!("{:#}", request.document)).to_string();
            planner.on_reply(id, &Page::from_reply(reply).unwrap(), took).unwrap();
        }
    }
    run
}

#[test]
fn rows_are_exact_whatever_comes_first_and_whatever_is_refused() {
    for query in QUERIES {
        let expected = EXCHANGE.with_limits(u32::MAX, u32::MAX).query(query);
        for seed in 0..4 {
            let rows = simulate(query, seed, 0.05 * seed as f64).rows;
            assert!(json!(rows) == expected["data"]["rows"], "{query}, seed {seed}");
        }
    }
}

#[test]
fn the_same_events_give_the_same_requests() {
    assert!(simulate(QUERIES[6], 1, 0.1) == simulate(QUERIES[6], 1, 0.1));
    assert!(simulate(QUERIES[6], 1, 0.1) != simulate(QUERIES[6], 2, 0.1));
}

#[test]
fn no_row_is_scanned_again_by_skip() {
    for query in QUERIES {
        assert!(simulate(query, 0, 0.0).requests.iter().all(|it| !it.contains("skip")), "{query}");
    }
}
