//! `subgrounds sync`, and exports that survive pruning.

use std::io::{BufRead, BufReader};

use serde_json::json;
use subgrounds_testkit::{Fault, Reorganisation, Row};

use crate::harness::*;

fn number(folder: &Folder, query: &str) -> Option<i64> {
    rusqlite::Connection::open(folder.path("dex.db"))
        .unwrap()
        .query_row(query, [], |row| row.get(0))
        .unwrap()
}

#[test]
fn a_killed_load_continues_and_then_only_changes_are_fetched() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    let words = format!(
        "sync {} --into dex.db --entities Swap,Account --page-size 50 --concurrency 1 --pages-per-request 1",
        server.url()
    );
    let (reached, is_reached) = std::sync::mpsc::channel();
    server.subgraph().on_request(move |number, subgraph| {
        if number == 50 {
            subgraph.inject(Fault::Hang);
            reached.send(()).unwrap();
        }
    });
    let mut child = folder.command(&words).spawn().unwrap();
    is_reached.recv().unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(number(&folder, "SELECT block_number FROM _subgrounds"), None);
    assert!(number(&folder, "SELECT count(*) FROM Account") > Some(0));
    folder.run(&words).ok();
    assert_eq!(
        number(&folder, "SELECT count(*) FROM Swap JOIN Account ON Account.id = trader"),
        Some(3000)
    );
    server
        .subgraph()
        .mine([Row::new("Account", json!({ "id": "ann", "swapCount": "0" }))])
        .unwrap();
    let ran = folder.run(&words);
    assert!(
        ran.ok().is_empty()
            && ran.stderr().starts_with("At block 1001: 1 row added, 0 changed, 0 removed; "),
        "{}",
        ran.stderr()
    );
    server.subgraph().redeploy("QmNext");
    folder.run(&words).fails(2, "use --reset");
    folder.run(&format!("{words} --reset")).ok();
}

#[test]
fn following_continues_after_a_failure() {
    let (server, folder) = (labelled(&["a"]), Folder::new());
    let mut child = folder
        .command(&format!("sync {} --into dex.db --follow --every 0.02 --retries 0", server.url()))
        .spawn()
        .unwrap();
    let mut said = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(said.next().unwrap().contains("1 row added"));
    server.subgraph().inject(Fault::Html(502));
    assert!(said.next().unwrap().starts_with("warning: "));
    server.subgraph().mine([Row::deletion("Shelf", "000", server.subgraph().head() + 1)]).unwrap();
    assert!(said.next().unwrap().contains("1 removed"));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(number(&folder, "SELECT count(*) FROM Shelf"), Some(0));
}

#[test]
fn a_connection_string_never_becomes_a_file_and_only_its_secret_is_hidden() {
    let (server, folder) = (labelled(&["a"]), Folder::new());
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    for (into, code, words) in [
        (format!("host=127.0.0.1 port={port} user=ann password=pw9"), 1, "PostgreSQL"),
        (format!("postgres://postgres:pw9@127.0.0.1:{port}/db"), 1, "PostgreSQL"),
        ("postgres:/ann:pw9@127.0.0.1/db".to_owned(), 2, "--into takes"),
        ("DATABASE_URL=postgres://u:pw9@127.0.0.1/db".to_owned(), 2, "--into takes"),
        ("Host=127.0.0.1;Password=pw9".to_owned(), 2, "--into takes"),
    ] {
        let ran = run(folder.command(&format!("sync {} --into", server.url())).arg(into));
        ran.fails(code, words);
        assert!(!ran.stderr().contains("pw9") && folder.names().is_empty(), "{}", ran.stderr());
    }
}

#[test]
#[ignore = "skipped: needs a PostgreSQL server with TLS, as scripts/with-postgres starts one"]
fn tls_is_used_and_checked_as_libpq_does() {
    let (server, folder) = (labelled(&["a"]), Folder::new());
    let [url, authority] =
        ["", "_CA"].map(|it| std::env::var(format!("SUBGROUNDS_TEST_POSTGRES{it}")).unwrap());
    // The certificate is for the address, and not for this name.
    let by_name = format!("{url}?host=localhost&hostaddr=127.0.0.1&sslrootcert={authority}");
    for (into, mode, error) in [
        (by_name.clone(), "verify-ca", None),
        (by_name, "verify-full", Some("not valid for name")),
        (format!("{url}?sslrootcert={authority}"), "verify-full", None),
        (url.clone(), "verify-full", Some("certificate")),
        (format!("{url}?sslmode=verify-full&application_name=a@b"), "prefer", Some("certificate")),
        (format!("{url}?sslmode=require"), "verify-full", None),
    ] {
        let mut command =
            folder.command(&format!("sync {} --pg-schema tls --into {into}", server.url()));
        let ran = run(command.env("PGSSLMODE", mode).env("HOME", folder.path("")));
        error.map_or_else(|| drop(ran.ok()), |words| ran.fails(1, words));
    }
}

#[test]
fn mistakes_are_named_and_leave_no_file_or_password() {
    let (server, folder) = (labelled(&["a"]), Folder::new());
    let sync = |rest: &str| folder.run(&format!("sync {} {rest}", server.url()));
    sync("--into dex.db --entities Shelv").fails(2, "did you mean `Shelf`");
    sync("--into mysql://host/dex").fails(2, "postgres://");
    sync("--into dex.db --pg-schema dex").fails(2, "--pg-schema needs");
    for stray in
        ["postgres://ann:pw9@127.0.0.1/dex", "URL=postgres://ann:pw9@127.0.0.1/dex", "password=pw9"]
    {
        let ran = sync(&format!("--into dex.db {stray}"));
        ran.fails(2, "unexpected argument");
        assert!(!ran.stderr().contains("pw9") && folder.names().is_empty());
    }
}

#[test]
fn an_export_survives_pruning_in_the_querys_order() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    let subgraph = server.subgraph();
    let text = "{ swaps(first: 2147483647, orderBy: amount0, orderDirection: desc) { gasPrice pool { id } } }";
    let expected = subgraph.with_limits(u32::MAX, u32::MAX).query(text);
    subgraph.on_request(|_, subgraph| {
        subgraph.advance(30);
        subgraph.prune(subgraph.head() - 500);
    });
    let options = "--page-size 50 --concurrency 1 --pages-per-request 1 --output swaps.json";
    let ran = folder.query(server.url(), text, options);
    assert!(
        ran.ok().is_empty() && ran.stderr().contains("the rows are from block"),
        "{}",
        ran.stderr()
    );
    assert!(folder.read("swaps.json").parse::<serde_json::Value>().unwrap() == expected["data"]);
    assert_eq!(folder.names(), ["swaps.json"]);
    folder
        .query(server.url(), "{ swaps(first: 2999) { id } }", options)
        .fails(3, "subgrounds sync");
}

#[test]
fn an_export_survives_pruning_although_a_reorg_has_used_its_last_restart() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    let (subgraph, text) = (server.subgraph(), "{ pools(first: 2147483647) { id } }");
    subgraph.advance(1);
    let expected = subgraph.with_limits(u32::MAX, u32::MAX).query(text);
    subgraph.on_request(|number, subgraph| match number {
        6 => subgraph.reorganise_as(Reorganisation::Unreported, subgraph.head(), []).unwrap(),
        12 => {
            subgraph.advance(600);
            subgraph.prune(subgraph.head() - 500);
        }
        _ => {}
    });
    let options = "--page-size 50 --concurrency 1 --pages-per-request 1 --restarts 1 -o pools.json";
    let ran = folder.query(server.url(), text, options);
    assert!(ran.ok().is_empty() && ran.stderr().contains("left the chain"), "{}", ran.stderr());
    assert!(folder.read("pools.json").parse::<serde_json::Value>().unwrap() == expected["data"]);
}

#[test]
fn floats_are_suggested_and_verify_finds_deleted_rows_that_a_reset_brings_back() {
    let (server, folder) = (exchange().serve().unwrap(), Folder::new());
    let sync = |options| {
        folder.run(&format!("sync {} --into dex.db --entities Swap {options}", server.url()))
    };
    assert!(sync("").stderr().contains("--floats") && !sync("").stderr().contains("--floats"));
    sync("--verify").ok();
    number(&folder, "DELETE FROM Swap WHERE rowid = 1 RETURNING 1");
    let ran = sync("--verify");
    assert!(ran.0.status.code() == Some(8) && ran.stderr().contains("--reset"));
    assert!(ran.stdout().starts_with("Swap: 0 extra, 1 missing, 0 different, such as [\"0x"));
    assert!(!sync("--floats --reset").stderr().contains("note"));
    sync("--verify").ok();
    assert_eq!(
        number(&folder, "SELECT count(*) FROM Swap WHERE typeof(amountUSD) = 'real'"),
        Some(3000)
    );
    server.subgraph().redeploy("QmNext");
    sync("--floats").fails(2, "use --reload-on-redeploy");
    sync("--floats --reload-on-redeploy").ok();
}
