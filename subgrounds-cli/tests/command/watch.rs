//! `subgrounds watch`, `--fallback` and `--max-age`.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};

use serde_json::{Value, json};
use subgrounds_testkit::{Fault, Row};

use crate::harness::*;

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_batch_is_a_line_that_is_flushed_and_a_failed_poll_is_a_warning() {
    let (server, folder) = (labelled(&["a", "b"]), Folder::new());
    let (subgraph, head) = (server.subgraph(), server.subgraph().head());
    let words = format!(
        "watch {} {{shelves{{id,label}}}} --every 0.02 --retries 0 --until-block {}",
        server.url(),
        head + 2
    );
    let mut child = folder.command(&words).spawn().unwrap();
    let mut out = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut expect = |number: u32, upserts: Value, removals: Value| {
        let block = json!({ "number": number, "hash": subgraph.block_hash(number) });
        assert_eq!(
            lines(&out.next().unwrap().unwrap()),
            [json!({ "block": block, "upserts": upserts, "removals": removals })]
        );
    };
    expect(head, json!([{ "id": "000", "label": "a" }, { "id": "001", "label": "b" }]), json!([]));
    subgraph.inject(Fault::Html(502));
    subgraph.advance(1);
    expect(head + 1, json!([]), json!([]));
    let renamed = json!({ "id": "001", "label": "c" });
    subgraph
        .mine([Row::new("Shelf", renamed.clone()), Row::deletion("Shelf", "000", head + 2)])
        .unwrap();
    expect(head + 2, json!([renamed]), json!(["000"]));
    let ran = Ran(child.wait_with_output().unwrap());
    assert!(
        ran.ok().is_empty()
            && ran.stderr().starts_with("warning: ")
            && ran.stderr().contains("502")
    );
}

#[test]
fn rows_with_no_id_get_theirs_beside_them() {
    let server = labelled(&["a"]);
    let batch = Folder::new()
        .run(&format!("watch {} {{shelves{{label}}}} --until-block 1", server.url()))
        .json();
    assert_eq!(
        (&batch["upserts"], &batch["upsert_ids"]),
        (&json!([{ "label": "a" }]), &json!(["000"]))
    );
}

#[test]
fn a_watch_that_cannot_start_fails() {
    let (server, folder) = (labelled(&["a"]), Folder::new());
    let watch = |rest: &str| folder.run(&format!("watch {} {rest}", server.url()));
    watch("{shelves{id},_meta{deployment}}").fails(3, "`_meta` is not a list");
    watch("{shelves{id}} --max-age 60 --retries 0").fails(7, "days old");
    query(&server, "{ shelves { id } }", "--max-age 60 --retries 0").fails(7, "days old");
}

#[test]
fn the_live_sample_is_fresh_deletes_rows_and_can_be_followed() {
    let folder = Folder::new();
    let served = Served::start(&mut folder.command("serve --sample 200 --block-time 0.05"));
    let pools = format!("{} {{pools{{id,liquidity}}}} --all", served.url);
    let head = folder.run(&format!("query {} {{_meta{{block{{number}}}}}}", served.url)).json();
    let until = head["_meta"]["block"]["number"].as_u64().unwrap() + 40;
    let batches = lines(
        &folder
            .run(&format!(
                "watch {pools} --every 0.02 --max-age 600 --blocks-behind 4 --until-block {until}"
            ))
            .ok(),
    );
    let mut rows = BTreeMap::new();
    for batch in &batches {
        batch["removals"]
            .as_array()
            .unwrap()
            .iter()
            .for_each(|id| drop(rows.remove(&id.to_string())));
        rows.extend(
            batch["upserts"]
                .as_array()
                .unwrap()
                .iter()
                .map(|row| (row["id"].to_string(), row.clone())),
        );
    }
    let last = &batches.last().unwrap()["block"]["number"];
    let expected = folder.run(&format!("query {pools} --block {last}")).json();
    assert_eq!(json!({ "pools": rows.into_values().collect::<Vec<_>>() }), expected);
}

#[test]
fn a_fallback_gets_no_header_and_its_key_is_never_shown() {
    let (first, second) = (labelled(&["a"]), labelled(&["a"]));
    first.subgraph().inject_always(Fault::Html(503));
    second.subgraph().log_requests();
    let key = "0123456789abcdef0123456789abcdef";
    let options = format!(
        "--retries 0 -H x-team:first-only --fallback={}/api/{key}/subgraphs/id/x",
        second.url()
    );
    assert_eq!(
        query(&first, "{ shelves { label } }", &options).json(),
        json!({ "shelves": [{ "label": "a" }] })
    );
    assert!(
        second
            .subgraph()
            .requests()
            .iter()
            .all(|it| !format!("{:?}", it.headers).contains("first-only"))
    );
    second.subgraph().inject_always(Fault::Html(502));
    let ran = query(&first, "{ shelves { label } }", &options);
    ran.fails(4, "HTTP 503");
    assert!(ran.stderr().contains("HTTP 502") && !ran.stderr().contains(key));
}

#[test]
fn several_roots_are_one_line_at_one_block() {
    let server = labelled(&["a"]);
    let words =
        format!("watch {} {{all:shelves{{id}},books{{__typename}}}} --until-block 1", server.url());
    assert_eq!(
        Folder::new().run(&words).json()["lists"],
        json!({
            "all": { "upserts": [{ "id": "000" }], "removals": [] },
            "books": { "upserts": [], "removals": [], "upsert_ids": [] },
        })
    );
}

#[test]
fn following_ends_with_the_code_of_a_permanent_error() {
    for command in
        ["watch URL {shelves{label}}", "sync URL --into shop.db --entities Shelf --follow"]
    {
        let (server, folder) = (labelled(&["a"]), Folder::new());
        server.subgraph().on_request(|number, subgraph| match number {
            1..12 => subgraph.advance(1),
            _ => subgraph.fail_indexing(subgraph.head()),
        });
        let ran = folder.run(&format!("{} --every 0.01", command.replace("URL", server.url())));
        assert!(
            ran.0.status.code() == Some(3) && ran.stderr().contains("has failed"),
            "{}",
            ran.stderr()
        );
        assert!(ran.stdout().contains("upserts") || ran.stderr().contains("At block"));
    }
}
