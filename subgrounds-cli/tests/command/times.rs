//! `--at`, `--times` and `--page`.

use serde_json::json;

use crate::harness::*;

const POOL: &str = "{ pools(first: 1) { feeTier } }";

#[test]
fn at_reads_the_last_block_that_is_no_later() {
    let server = exchange().serve().unwrap();
    let count =
        |options: &str| query(&server, "{ swaps { id } }", &format!("--count {options}")).json();
    let rpc = server.rpc_url();
    assert_eq!(count(&format!("--rpc {rpc} --at 2023-11-15")), count("--block 533"));
    assert_eq!(count(&format!("--rpc {rpc} --at 2023-11-15T02:00:00+01:00")), count("--block 833"));
    assert_eq!(
        count(&format!("--rpc {rpc} --at 2023-11-15 --shard 1/2")),
        count("--block 533 --shard 1/2")
    );
    assert_ne!(count("--block 533"), count("--block 833"));
}

#[test]
fn a_history_by_time_has_a_time_column() {
    let server = exchange().serve().unwrap();
    let options =
        format!("--rpc {} --times 2023-11-15..2023-11-15T01:10:00Z --step 1h", server.rpc_url());
    let csv = query(&server, POOL, &format!("{options} --format csv")).ok();
    let starts: Vec<_> = csv.lines().map(|it| it.rsplit_once(',').unwrap().0).collect();
    assert_eq!(starts, ["time,block", "2023-11-15T00:00:00Z,533", "2023-11-15T01:00:00Z,833"]);
    let items = query(&server, POOL, &options).json();
    assert_eq!(
        (&items[1]["time"], &items[1]["block"]),
        (&json!("2023-11-15T01:00:00Z"), &json!(833))
    );
    Folder::new().query(server.url(), POOL, &format!("{options} --output pools.parquet")).ok();
}

#[test]
fn bad_times_are_refused_and_the_rpcs_url_is_never_shown() {
    let server = exchange().serve().unwrap();
    let rpc = format!("{}/v2/SECRETKEY123/rpc", server.url());
    for (options, code, words) in [
        ("--at 2023-11-15".to_owned(), 2, "--rpc"),
        (format!("--rpc {rpc} --at 1700000000"), 2, "expected a date"),
        (format!("--rpc {rpc} --at 2023-11-15 --block 5"), 2, "cannot be used with"),
        (format!("--rpc {rpc} --at 2001-01-01"), 3, "before the chain's start"),
        (
            format!("--rpc {rpc} --times 2023-11-15..2024-01-01"),
            3,
            "2023-11-16T00:00:00Z is after the subgraph's head",
        ),
        (format!("--rpc {rpc} --times 2023-11-16..2023-11-15"), 2, "later than TO"),
        (format!("--rpc {rpc} --times 2023-11-15..2023-11-16 --step 5"), 2, "needs a unit"),
        (format!("--rpc {rpc} --times 2000-01-01..2023-11-16 --step 1s"), 2, "longer --step"),
        ("--blocks 1..9 --step 1d".to_owned(), 2, "--times"),
        (format!("--rpc {rpc}/nowhere --at 2023-11-15"), 2, "Check the RPC URL"),
        (format!("--rpc={rpc} --at {rpc}"), 2, "expected a date"),
    ] {
        let ran = query(&server, POOL, &options);
        ran.fails(code, words);
        assert!(!ran.stderr().contains("SECRET"), "{}", ran.stderr());
    }
}

#[test]
fn pages_follow_one_another_by_their_tokens() {
    let server = labelled(&["a", "b", "c"]);
    let page =
        |options: &str| query(&server, "{ shelves { label } }", &format!("--page 2 {options}"));
    let first = page("").json();
    assert_eq!(first["data"], json!({ "shelves": [{ "label": "a" }, { "label": "b" }] }));
    let token = first["next"].as_str().unwrap();
    server.subgraph().advance(1);
    let data = json!({ "shelves": [{ "label": "c" }] });
    assert_eq!(
        page(&format!("--after {token}")).json(),
        json!({ "block": first["block"], "next": null, "data": data })
    );
    assert_eq!(
        page(&format!("--after {token} --follow-head")).json()["block"],
        server.subgraph().head()
    );
    page("--after nonsense").fails(2, "the page token is damaged");
}
