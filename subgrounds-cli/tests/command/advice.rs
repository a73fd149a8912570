//! What the command says beside an answer or an error, which must fit the case.

use serde_json::json;
use subgrounds_testkit::{Row, Subgraph};

use crate::failures::{SMALL_PAGES, SWAPS, refusal};
use crate::harness::{Folder, SHOP, exchange, query, shop};

#[test]
fn a_list_that_stops_at_the_default_of_100_rows_is_noted() {
    let server = exchange().serve().unwrap();
    let note = |text, options| {
        let ran = query(&server, text, options);
        ran.ok();
        ran.stderr()
    };
    assert!(note("{ swaps { id } }", "").contains("exactly 100 rows came back for `swaps`"));
    let nested = note("{ pools(first: 300) { swaps { id } } }", "");
    assert!(nested.contains("`pools.swaps`") && nested.contains("--all"), "{nested}");
    assert_eq!(note("{ swaps(first: 100) { id } }", ""), "");
    assert_eq!(note("{ pools { id } }", "--all"), "");
    assert_eq!(note("{ swaps { id } }", "--quiet"), "");
}

#[test]
fn an_empty_answer_to_a_checksummed_address_is_noted_where_case_matters() {
    const ADDRESS: &str = "0xC02aaA39b223FE8D0A0e5C4F27eAD9083C756Cc2";
    let shelf = Row::new("Shelf", json!({ "id": ADDRESS.to_lowercase(), "label": ADDRESS }));
    let subgraph = Subgraph::builder(SHOP.parse().unwrap()).rows([shelf]).build().unwrap();
    let server = subgraph.serve().unwrap();
    let is_noted = |text: &str| {
        let ran = query(&server, &text.replace('@', &format!("{ADDRESS:?}")), "");
        ran.ok();
        ran.stderr().contains("has capital letters")
    };
    assert!(is_noted("{ shelves(where: {id_in: [@]}) { id } }"));
    assert!(is_noted("{ shelf(id: @) { id } }"));
    assert!(is_noted("{ books(where: {shelf: @}) { id } }"));
    assert!(!is_noted("{ shelves(where: {label: @}) { id } }"));
    assert!(!is_noted("{ books(where: {code: @}) { id } }"));
}

#[test]
fn a_sloppy_query_is_pointed_to_lenient_and_then_warned_of() {
    let (server, text) = (shop().serve().unwrap(), "{ lamps(limit: 5) { id } }");
    query(&server, text, "").fails(3, "use --lenient");
    query(&server, "{ lamps { id } }", "--var n=1").fails(2, "--lenient ignores it");
    let ran = query(&server, text, "--lenient --var n=1");
    assert_eq!(ran.json(), json!({ "lamps": [{ "id": "l1" }] }));
    for warning in ["has no argument `limit`", "`$n` is not declared"] {
        assert!(ran.stderr().contains(warning), "{}", ran.stderr());
    }
}

#[test]
fn a_file_brings_its_imports_and_a_text_is_told_that_it_cannot() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    let text = "#import \"./light.graphql\"\n{ lamps { ...Light } }";
    folder.write("q.graphql", text);
    folder.write("light.graphql", "fragment Light on Lamp { watts }");
    let ran = folder.run(&format!("query {} --file q.graphql", server.url()));
    assert_eq!(ran.json(), json!({ "lamps": [{ "watts": 40 }] }));
    folder.query(server.url(), text, "").fails(3, "use --file");
}

#[test]
fn a_failed_introspection_points_to_a_snapshot_in_the_servers_own_lines() {
    let server = shop().serve().unwrap();
    server.subgraph().inject(refusal("introspection is off.\nAsk the host."));
    let ran = query(&server, "{ lamps { id } }", "");
    ran.fails(3, "introspection is off.\n  Ask the host.");
    ran.fails(3, "--schema FILE");
}

#[test]
fn a_block_that_was_not_confirmed_is_warned_of() {
    let warns = |options: &str| {
        let server = exchange().serve().unwrap();
        server.subgraph().on_request(|_, subgraph| subgraph.advance(20));
        let ran = query(&server, "{ swaps(first: 1500) { id } }", options);
        ran.ok();
        ran.stderr().contains("was not confirmed")
    };
    assert!(warns("--confirm-blocks 8") && !warns("--confirm-blocks 20") && !warns(""));
}

#[test]
fn an_indexer_that_lags_leaves_an_export_to_be_resumed() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    server.subgraph().on_request(|number, it| it.set_head(if number < 9 { 1000 } else { 990 }));
    let options = format!("-o x.csv --blocks-behind 2 --retries 1 --backoff 0.001 {SMALL_PAGES}");
    folder.query(server.url(), SWAPS, &options).fails(3, "run the same command with --resume");
    server.subgraph().on_request(|_, it| it.set_head(1000));
    folder.query(server.url(), SWAPS, &format!("{options} --resume")).ok();
    assert!(folder.read("x.csv") == query(&server, SWAPS, "--format csv --block 998").ok());
}

#[test]
fn all_is_refused_on_an_api_that_is_not_a_subgraph() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    folder
        .write("hasura.graphql", "type Query { loan(limit: Int): [Loan!]! } type Loan { id: ID! }");
    server.subgraph().inject_always(refusal("introspection is off"));
    folder
        .query(server.url(), "{ loan { id } }", "--all --schema hasura.graphql")
        .fails(3, "--all needs a subgraph");
}

#[test]
fn require_confirmed_turns_the_warning_into_an_error() {
    let server = exchange().serve().unwrap();
    server.subgraph().hide_block_hashes();
    let ran = |options| Folder::new().query(server.url(), "{ swaps(first: 1500) { id } }", options);
    assert!(ran("--output x.csv").stderr().contains("was not confirmed"));
    ran("--output x.csv --require-confirmed").fails(3, "turn off --require-confirmed");
}
