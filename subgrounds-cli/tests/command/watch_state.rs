//! `subgrounds watch --state`.

use serde_json::{Value, json};
use subgrounds_testkit::{Row, Server};

use crate::harness::*;

/// Runs to the subgraph's head.
fn watch(folder: &Folder, server: &Server, query: &str) -> Ran {
    let (url, head) = (server.url(), server.subgraph().head());
    folder.run(&format!("watch {url} {query} --all --state feed --until-block {head}"))
}

fn upserts(folder: &Folder, server: &Server) -> Vec<Value> {
    let text = watch(folder, server, "{shelves{id,label}}").ok();
    text.lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap()["upserts"].take())
        .collect()
}

fn relabel(server: &Server, label: &str) -> Value {
    let row = json!({ "id": "001", "label": label });
    server.subgraph().mine([Row::new("Shelf", row.clone())]).unwrap();
    json!([row])
}

#[test]
fn a_restart_prints_only_what_has_changed_since() {
    let (server, folder) = (labelled(&["a"; 300]), Folder::new());
    assert_eq!(upserts(&folder, &server)[0].as_array().unwrap().len(), 300);
    assert!(upserts(&folder, &server).is_empty());
    let changed = relabel(&server, "b");
    assert_eq!(upserts(&folder, &server), [changed]);
    relabel(&server, "c");
    watch(&folder, &server, "{shelves{id}}")
        .fails(2, "feed: the feed's state belongs to another query");
}

/// It must never change: users have stored such files. It has three batches, of `labelled(["a", "b"])`
/// and then the labels `c` and `d`.
const FORMAT_1: &str = include_str!("fixtures/watch-state-1.jsonl");

#[test]
fn a_run_that_was_killed_at_any_point_of_a_batch_loses_no_line() {
    let server = labelled(&["a", "b"]);
    server.subgraph().redeploy("QmLoca1SubgraphLoca1SubgraphLoca1SubgraphLoca1");
    let [_, second, third] = ["c", "d", "e"].map(|it| relabel(&server, it));
    let lines: Vec<&str> = FORMAT_1.lines().collect();
    let without_last = |count: usize| lines[..lines.len() - count].join("\n") + "\n";
    let (torn, in_utf_16) = (
        without_last(2) + &lines[lines.len() - 2][..90],
        format!("\u{feff}{FORMAT_1}").replace('\n', "\r\n"),
    );
    for (bytes, expected) in [
        (FORMAT_1.into(), vec![&third]),
        (without_last(1).into_bytes(), vec![&second, &third]),
        (torn.into_bytes(), vec![&third]),
        (in_utf_16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(), vec![&third]),
    ] {
        let folder = Folder::new();
        folder.write("feed", bytes);
        assert!(upserts(&folder, &server).iter().eq(expected));
    }
}

#[test]
fn a_file_that_cannot_be_read_is_left_as_it_is() {
    let server = labelled(&["a"]);
    for (text, words) in [
        ("id,label\n".to_owned(), "not a state file"),
        (FORMAT_1.replacen(r#""version":1"#, r#""version":2"#, 1), "Upgrade"),
        (FORMAT_1.replacen("printed", "pr", 1), "damaged"),
        (FORMAT_1[..150].to_owned(), "damaged"),
    ] {
        let folder = Folder::new();
        folder.write("feed", &text);
        watch(&folder, &server, "{shelves{id,label}}").fails(2, words);
        assert_eq!(folder.read("feed"), text);
    }
}
