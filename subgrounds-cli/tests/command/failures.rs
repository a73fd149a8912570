//! What a failure leaves behind, and what it says.

use std::io::Read;

use serde_json::json;
use subgrounds_testkit::{Fault, Server};

use crate::harness::{Folder, Ran, Served, exchange, query, run, shop};

pub(crate) const SWAPS: &str = "{ swaps(first: 3000, orderBy: timestamp) { id amountUSD } }";
pub(crate) const SMALL_PAGES: &str = "--page-size 100 --pages-per-request 1 --concurrency 1";

/// An error that no retry fixes.
pub(crate) fn refusal(message: &str) -> Fault {
    let body = json!({ "errors": [{ "message": message }] }).to_string().into_bytes();
    Fault::Raw { status: 200, body }
}

fn refusing_from(request: u64, message: &str) -> Server {
    let (subgraph, fault) = (exchange(), refusal(message));
    subgraph.on_request(move |number, subgraph| {
        if number == request {
            subgraph.inject_always(fault.clone());
        }
    });
    subgraph.serve().unwrap()
}

#[test]
fn an_early_failure_leaves_stdout_empty_in_every_format() {
    for format in ["json", "jsonl", "csv", "parquet", "table"] {
        let options = format!("--format {format} {SMALL_PAGES}");
        query(&refusing_from(4, "not today"), SWAPS, &options).fails(3, "not today");
    }
}

#[test]
fn a_failure_leaves_the_old_file_as_it_was() {
    for name in ["old.json", "old.parquet"] {
        let (server, folder) = (refusing_from(20, "not today"), Folder::new());
        folder.write(name, "old");
        folder
            .query(server.url(), SWAPS, &format!("-o {name} {SMALL_PAGES}"))
            .fails(3, "not today");
        assert_eq!((folder.names(), folder.read(name)), (vec![name.to_owned()], "old".to_owned()));
    }
}

#[test]
fn a_failing_server_has_its_own_exit_code() {
    let server = shop().serve().unwrap();
    server.subgraph().inject_always(Fault::Html(502));
    query(&server, "{ lamps { id } }", "--retries 1 --backoff 0.001").fails(4, "502");
    assert_eq!(server.subgraph().stats().requests, 2);
    server.subgraph().inject_always(Fault::Hang);
    query(&server, "{ lamps { id } }", "--retries 0 --timeout 0.05").fails(4, "error: ");
}

#[test]
fn transient_errors_are_retried() {
    let folder = Folder::new();
    let answer = |faults| {
        let served = Served::start(&mut folder.command(&format!("serve --sample 1500 {faults}")));
        folder.query(&served.url, SWAPS, "--page-size 50 --backoff 0.001 --retries 20").ok()
    };
    assert!(answer("--fail-rate 0.2 --gateway --gzip") == answer(""));
}

#[test]
fn a_server_cannot_steer_the_terminal_or_show_the_key() {
    let (server, folder) =
        (refusing_from(5, "\u{1b}]0;title\u{7}\rbad key s3cret-key"), Folder::new());
    let url = format!("{}/api/[api-key]/subgraphs/id/x", server.url());
    let mut command = folder.query_command(&url, SWAPS, &format!("-o x.csv {SMALL_PAGES}"));
    let ran = run(command.env("GRAPH_API_KEY", "s3cret-key"));
    ran.fails(3, "bad key [redacted]");
    let mistyped = run(command.arg("s3cret-key"));
    mistyped.fails(2, "[redacted]");
    for text in [ran.stderr(), mistyped.stderr(), folder.read("x.csv.resume")] {
        assert!(!text.contains("s3cret") && !text.contains(['\u{1b}', '\u{7}', '\r']), "{text:?}");
    }
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    for format in ["json", "csv", "table"] {
        let wide = "{ swaps(first: 3000) { id amountUSD sqrtPriceX96 pool { id } } }";
        let mut child = folder
            .query_command(server.url(), wide, &format!("--format {format}"))
            .spawn()
            .unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let ran = Ran(child.wait_with_output().unwrap());
        assert_eq!((ran.0.status.code(), ran.stderr()), (Some(0), String::new()));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    for format in ["json", "jsonl", "csv", "parquet", "table"] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let mut command =
            folder.query_command(server.url(), "{ lamps { id } }", &format!("--format {format}"));
        run(command.stdout(full)).fails(1, "No space left");
    }
}

#[test]
fn a_file_that_cannot_be_written_is_named() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    folder
        .query(server.url(), "{ lamps { id } }", "-o absent/x.csv")
        .fails(1, "cannot write absent/x.csv");
    folder.write("x.csv.partial", "another run's rows");
    let other_run = std::fs::File::open(folder.path("x.csv.partial")).unwrap();
    fs4::fs_std::FileExt::lock_exclusive(&other_run).unwrap();
    folder
        .query(server.url(), "{ lamps { id } }", "-o x.csv")
        .fails(1, "another run is writing it");
    drop(other_run);
    assert_eq!(folder.read("x.csv.partial"), "another run's rows");
}

#[test]
fn a_file_starts_afresh_when_its_block_is_gone_but_stdout_cannot() {
    let pruning = || {
        let subgraph = exchange();
        subgraph.set_head(900);
        subgraph.on_request(|number, subgraph| {
            if number == 6 {
                subgraph.set_head(1000);
                subgraph.prune(950);
            }
        });
        subgraph.serve().unwrap()
    };
    let (server, folder) = (pruning(), Folder::new());
    let ran = folder.query(server.url(), SWAPS, &format!("-o x.csv {SMALL_PAGES}"));
    assert!(ran.ok().is_empty() && ran.stderr().contains("starting over"), "{}", ran.stderr());
    assert!(folder.read("x.csv") == query(&server, SWAPS, "--format csv").ok());
    query(&pruning(), SWAPS, SMALL_PAGES).fails(3, "cannot start again");
}

#[test]
fn indexing_errors_are_warned_of() {
    let server = shop().serve().unwrap();
    server.subgraph().fail_indexing(3);
    let ran = query(&server, "{ lamps(subgraphError: allow) { id } }", "--quiet");
    assert_eq!(ran.json(), json!({ "lamps": [{ "id": "l1" }] }));
    assert!(ran.stderr().starts_with("warning: the subgraph has failed while indexing"));
}
