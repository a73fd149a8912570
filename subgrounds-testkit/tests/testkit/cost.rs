//! The rows that a request makes Postgres scan, and the time and turns that they take.

use std::sync::LazyLock;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;
use subgrounds_testkit::{Capacity, Fault, Outcome, Request, Row, Subgraph};
use tokio::time::Instant;

use crate::{ask, body};

const SCHEMA: &str = r#"
    interface Item { id: ID!, time: Int!, bin: Bin! }
    type Bolt implements Item @entity { id: ID!, time: Int!, bin: Bin!, metal: String!, grade: Int }
    type Nut implements Item @entity { id: ID!, time: Int!, bin: Bin! }
    type Bin @entity {
        id: ID!, size: Int!, name: String!, next: [Bin!]!
        bolts: [Bolt!]! @derivedFrom(field: "bin")
        items: [Item!]! @derivedFrom(field: "bin")
    }
    type _Schema_ @fulltext(
        name: "search", language: en, algorithm: rank,
        include: [{ entity: "Bin", fields: [{ name: "name" }] }]
    )
"#;

/// 20,000 bolts and 1,000 nuts in 200 bins. Each `time` has 250 bolts, and each `metal` half.
fn store() -> Subgraph {
    static STORE: LazyLock<Subgraph> = LazyLock::new(|| {
        let bolts = (0..20_000).map(|n: u32| {
            let data = json!({
                "id": format!("{n:05}"), "time": n % 80, "bin": (n % 200).to_string(),
                "metal": (["brass", "steel"][n as usize % 2]), "grade": (!n.is_multiple_of(4)).then_some(1),
            });
            Row::new("Bolt", data).from_block(1 + n % 1000)
        });
        let nuts = (0..1000).map(|n: u32| {
            Row::new(
                "Nut",
                json!({ "id": format!("n{n}"), "time": 0, "bin": (n % 200).to_string() }),
            )
        });
        let bins = (0..200).map(|n: u32| {
            let name = if n < 30 { "red" } else { "blue" };
            Row::new(
                "Bin",
                json!({ "id": n.to_string(), "size": n % 4, "name": name, "next": ["1", "2"] }),
            )
        });
        Subgraph::builder(SCHEMA.parse().unwrap())
            .rows(bolts)
            .rows(nuts)
            .rows(bins)
            .build()
            .unwrap()
    });
    STORE.fork()
}

#[track_caller]
fn scanned(query: &str) -> u64 {
    let subgraph = store();
    assert_eq!(ask(&subgraph, query).get("errors"), None);
    subgraph.stats().rows_scanned
}

/// For a page of 100 bolts.
#[track_caller]
fn page(arguments: &str) -> u64 {
    scanned(&format!("{{ bolts({arguments}) {{ id }} }}"))
}

#[test]
fn an_index_is_read_from_its_bound_to_the_end_of_the_page() {
    assert_eq!(page(r#"where: {id_gt: "10000"}"#), 100);
    assert_eq!(page(r#"orderBy: id, orderDirection: desc, where: {id_lt: "10000"}"#), 100);
    assert_eq!(page(r#"skip: 400, where: {id_gt: "10000"}"#), 500);
    assert_eq!(page(r#"where: {id_gt: "19989"}"#), 10);
    assert_eq!(page(r#"where: {id_gt: "2", id_lt: "1"}"#), 0);
    assert_eq!(page(r#"where: {id_in: ["00001", "00001", "15000", "none"]}"#), 2);
    assert_eq!(scanned(r#"{ bolt(id: "00007") { id } }"#), 1);
}

#[test]
fn rows_that_the_filter_drops_count() {
    assert_eq!(page(r#"where: {metal: "steel"}"#), 200);
    assert_eq!(page(r#"where: {grade: null, id_gt: "00000"}"#), 400);
    assert_eq!(page(r#"where: {metal_contains: "gold"}"#), 20_000);
    // Each bolt on the way has its bin looked up.
    assert_eq!(page("where: {bin_: {size: 3}}"), 2 * 400);
}

#[test]
fn a_tie_is_read_in_full_for_every_page() {
    assert_eq!(page("orderBy: time, where: {time_gt: 39}"), 250);
    assert_eq!(page("orderBy: time, orderDirection: desc, skip: 200"), 500);
    assert_eq!(page(r#"where: {time: 7, id_gt: "01000"}"#), 250);
}

#[test]
fn an_or_cursor_bounds_no_index() {
    let cursor = r#"{or: [{time_gt: 39}, {time: 39, id_gt: "99999"}]}"#;
    assert_eq!(page(&format!("orderBy: time, where: {cursor}")), 41 * 250);
    assert_eq!(page(&format!("orderBy: time, where: {{and: [{{time_gte: 39}}, {cursor}]}}")), 500);
}

#[test]
fn a_narrow_filter_is_read_by_its_own_index_and_sorted() {
    assert_eq!(page(r#"where: {bin: "7"}"#), 100);
    assert_eq!(page(r#"where: {bin_in: ["7", "8", "9"]}"#), 300);
    assert_eq!(page(r#"where: {or: [{bin: "7"}, {time: 8}]}"#), 350);
    assert_eq!(page("where: {_change_block: {number_gte: 991}}"), 200);
    assert_eq!(scanned(r#"{ search(text: "red", first: 1) { id } }"#), 30);
}

#[test]
fn text_keys_child_keys_and_interfaces_sort_all_that_passes() {
    assert_eq!(page("orderBy: metal"), 20_000);
    assert_eq!(page("orderBy: bin__size"), 20_000 + 200);
    assert_eq!(page(r#"orderBy: bin__size, where: {id_gte: "19000"}"#), 1000 + 200);
    assert_eq!(scanned("{ items { id } }"), 20_000 + 1000 + 100);
    assert_eq!(scanned(r#"{ items(where: {id_lt: "01000"}) { id } }"#), 1000 + 100);
}

#[test]
fn nested_fields_cost_for_each_parent() {
    let under_a_bin = |field: &str| {
        let [with, without] = [field, ""].map(|it| format!("{{ bins(first: 10) {{ id {it} }} }}"));
        (scanned(&with) - scanned(&without)) / 10
    };
    assert_eq!(under_a_bin("bolts(first: 50) { id }"), 100);
    assert_eq!(under_a_bin("next { id }"), 2);
    assert_eq!(under_a_bin("items(first: 5) { id }"), 100 + 5 + 5);
    assert_eq!(scanned("{ bolts { bin { id } } }"), 100 + 100);
    assert_eq!(scanned("{ bolts(first: 1000) { bin { id } } }"), 1000 + 200);
}

#[test]
fn only_requests_that_reach_the_database_count() {
    let (subgraph, query) = (store(), "{ a: bolts { id } b: bolts(skip: 100) { id } }");
    subgraph.query(query);
    subgraph.inject(Fault::Overloaded);
    ask(&subgraph, query);
    ask(&subgraph, "{ _meta { block { number } } }");
    assert_eq!(subgraph.stats().rows_scanned, 0);
    ask(&subgraph, query);
    ask(&subgraph, query);
    assert_eq!(subgraph.stats().rows_scanned, 2 * 300);
}

#[tokio::test(start_paused = true)]
async fn requests_take_their_turn_and_their_rows_time() {
    for (max_concurrent, expected) in
        [(0, [300, 100, 100]), (1, [300, 400, 500]), (2, [300, 100, 200])]
    {
        let (subgraph, start) = (store(), Instant::now());
        let capacity = Capacity::new(max_concurrent, Duration::from_millis(1));
        let finish = async |skip: u32| {
            let request = Request::new(body(&format!("{{ bolts(skip: {skip}) {{ id }} }}")));
            capacity.respond(&subgraph.begin_request(), &request).await;
            start.elapsed().as_millis()
        };
        assert_eq!(join_all([200, 0, 0].map(finish)).await, expected);
        assert_eq!(subgraph.stats().peak_in_flight, 3);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_is_given_up_frees_its_turn() {
    let (subgraph, capacity) = (store(), Capacity::new(1, Duration::MAX));
    let respond = async |query| {
        let (open, request) = (subgraph.begin_request(), Request::new(body(query)));
        tokio::time::timeout(Duration::from_secs(1), capacity.respond(&open, &request)).await.ok()
    };
    assert_eq!(respond("{ bolts { id } }").await, None);
    assert!(matches!(respond("{ __typename }").await, Some(Outcome::Reply(_))));
}
