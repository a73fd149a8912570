//! Counts, complete entities, histories and many chains.

use serde_json::json;
use subgrounds_testkit::{Fault, Row};

use crate::harness::*;

#[test]
fn count_gives_each_roots_rows_whatever_the_default_first() {
    let server = exchange().serve().unwrap();
    let ran = query(&server, "{ swaps { id } few: pools(first: 7) { id } }", "--count");
    assert_eq!(
        (ran.ok().as_str(), ran.stderr().as_str()),
        ("{\"swaps\":3000,\"few\":7}\n", "Counted at block 1000\n")
    );
    query(&server, "{ _meta { deployment } }", "--count")
        .fails(3, "`_meta`: only a query of one root list");
}

#[test]
fn entity_is_every_row_with_every_scalar_field() {
    let server = exchange().serve().unwrap();
    let run = |options| Folder::new().run(&format!("query {} --entity {options}", server.url()));
    let csv = run("Swap --format csv").ok();
    assert!(csv.starts_with("id,pool_id,timestamp,blockNumber,trader_id,referrer_id,amount0,amountUSD,sqrtPriceX96,gasPrice,type,exactInput\n"));
    assert_eq!(run("Swap --format jsonl").ok().lines().count(), 3000);
    assert!(run("Token").json()["tokens"][0]["tags"].is_array());
    assert!(run("PriceStat --interval day").json()["priceStats"][0]["high"].is_string());
    run("PriceStat").fails(2, "--interval");
    run("Swop").fails(2, "`Swap`");
}

const LABEL: &str = r#"{ shelves(where: {id: "000"}) { label } }"#;

#[test]
fn blocks_make_a_table_with_a_block_column() {
    let server = labelled(&["old"]);
    server.subgraph().advance(3);
    server.subgraph().mine([Row::new("Shelf", json!({ "id": "000", "label": "new" }))]).unwrap();
    assert_eq!(
        query(&server, LABEL, "--blocks 1..5 --step 2 --format csv").ok(),
        "block,label\n1,old\n3,old\n5,new\n"
    );
    let at = |block, label| json!({ "block": block, "data": { "shelves": [{ "label": label }] } });
    assert_eq!(query(&server, LABEL, "--blocks 4..5").json(), json!([at(4, "old"), at(5, "new")]));
    query(&server, LABEL, "--blocks 5..4").fails(2, "FROM..TO");
    let folder = Folder::new();
    folder.query(server.url(), LABEL, "--blocks 5..6 --retries 0 --output x.csv").fails(3, "6");
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn chains_are_tagged_and_a_failure_is_never_dropped() {
    let (one, two, folder) = (labelled(&["a"]), labelled(&["=b"]), Folder::new());
    two.subgraph().advance(4);
    folder.write("q.graphql", LABEL);
    let run = |options| {
        folder.run(&format!(
            "query --chain two={} --chain one={} --file q.graphql --retries 0 {options}",
            two.url(),
            one.url()
        ))
    };
    assert_eq!(run("--format csv").ok(), "source,block,label\ntwo,5,\"'=b\"\none,1,a\n");
    two.subgraph().inject_always(Fault::Html(503));
    let ran = run("");
    let items: serde_json::Value = serde_json::from_str(&ran.stdout()).unwrap();
    assert!(
        items[0]["error"].is_string() && items[1]["data"]["shelves"][0]["label"] == "a",
        "{items}"
    );
    assert!(ran.0.status.code() == Some(4) && ran.stderr().contains("`two`"));
    run("--output x.csv").fails(4, "x.csv.partial");
    assert_eq!(
        (folder.path("x.csv").exists(), folder.read("x.csv.partial").as_str()),
        (false, "source,block,label\none,1,a\n")
    );
    assert_eq!(
        folder
            .run(&format!("query --chain one={} {{shelves{{label}}}} --format csv", one.url()))
            .ok(),
        "source,block,label\none,1,a\n"
    );
    folder.run("query --chain localhost {shelves{id}}").fails(2, "NAME=URL");
}

#[test]
fn an_entity_of_several_chains_has_the_fields_of_them_all() {
    let serve = |fields: &str, row| {
        let schema = format!("enum Side {{ buy }} type Pool @entity {{ id: ID!, {fields} }}")
            .parse()
            .unwrap();
        let rows = [subgrounds_testkit::Row::new("Pool", row)];
        subgrounds_testkit::Subgraph::builder(schema).rows(rows).build().unwrap().serve().unwrap()
    };
    let old = serve("fee: Int!, gone: String", json!({ "id": "a", "fee": 5, "gone": "x" }));
    let new = serve("fee: Int, side: Side!", json!({ "id": "b", "side": "buy" }));
    let retyped = serve("fee: BigInt!", json!({ "id": "c", "fee": "5" }));
    let run = |second: &str| {
        let chains = format!("--chain old={} --chain new={second}", old.url());
        Folder::new().run(&format!("query {chains} --entity Pool --format csv"))
    };
    assert_eq!(run(new.url()).ok(), "source,block,id,fee,gone,side\nold,1,a,5,x,\nnew,1,b,,,buy\n");
    run(retyped.url()).fails(2, "`fee` is Int on `old`, and BigInt on `new`");
}

#[test]
fn a_block_past_the_head_fails_before_any_row_is_read() {
    let server = labelled(&["a"]);
    server.subgraph().advance(2999);
    server.subgraph().log_requests();
    query(&server, LABEL, "--blocks 1..3001 --retries 0").fails(3, "3001");
    let requests = server.subgraph().requests();
    assert!(requests.iter().all(|it| !String::from_utf8_lossy(&it.body).contains("shelves")));
    // The range's end is past the head, but no block that is read is.
    let csv = query(&server, LABEL, "--blocks 1..3500 --step 2000 --format csv").ok();
    assert_eq!(csv, "block,label\n1,a\n2001,a\n");
}

#[test]
fn a_chain_of_many_pages_is_complete_and_one_that_fails_half_way_leaves_no_rows() {
    let (good, bad) = (exchange().serve().unwrap(), exchange().serve().unwrap());
    bad.subgraph().on_request(|number, subgraph| {
        if number == 6 {
            subgraph.inject_always(Fault::Html(503));
        }
    });
    let text = r#"{swaps(first:2500){id},none:pools(where:{feeTier:-1}){id},pool(id:"0x00"){id},tokens{id}}"#;
    let folder = Folder::new();
    folder.write("q.graphql", text);
    let ran = folder.run(&format!(
        "query --chain bad={} --chain good={} --file q.graphql --retries 0 --page-size 100 \
         --pages-per-request 1",
        bad.url(),
        good.url()
    ));
    let items: serde_json::Value = serde_json::from_str(&ran.stdout()).unwrap();
    assert!(items[0]["error"].is_string() && items[0].get("data").is_none());
    assert_eq!(items[1]["data"], good.subgraph().with_limits(5000, 0).query(text)["data"]);
}
