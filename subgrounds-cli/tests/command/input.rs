//! Queries, variables and addresses as people bring them.

use serde_json::json;

use crate::harness::{Folder, LARGEST, SHOP, SHOP_ROWS, Served, query, run, shop};

const BY_LABEL: &str = "query($label: String) {\n  shelves(where: {label: $label}) { id }\n}\n";

/// The same text with a byte-order mark, CRLF and blank lines, in UTF-8 and as PowerShell saves it.
fn as_saved(text: &str) -> [Vec<u8>; 2] {
    let text = format!("\u{feff}\r\n{}", text.replace('\n', "\r\n\r\n"));
    [text.bytes().collect(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
}

#[test]
fn every_file_is_read_in_every_encoding() {
    let (folder, snapshot) = (Folder::new(), shop().schema().to_snapshot());
    for form in 0..2 {
        let variables = "{\"label\":\n\"Ünï\"}";
        for (name, text) in [
            ("q", BY_LABEL),
            ("vars", variables),
            ("snapshot", &snapshot),
            ("schema", SHOP),
            ("rows", SHOP_ROWS),
        ] {
            folder.write(name, &as_saved(text)[form]);
        }
        let served = Served::start(&mut folder.command("serve --schema schema --data rows"));
        let words = format!("query {} --variables vars --schema snapshot", served.url);
        let expected = json!({ "shelves": [{ "id": "b" }] });
        assert_eq!(folder.run(&format!("{words} --file q")).json(), expected);
        assert_eq!(folder.pipe_into(&words, &as_saved(BY_LABEL)[form]).json(), expected);
        folder.run(&format!("schema check {} --snapshot snapshot", served.url)).ok();
    }
}

#[test]
fn a_bad_file_is_named_with_its_line_and_cause() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    let words = |more| folder.run(&format!("query {} {more}", server.url()));
    folder.write("good", BY_LABEL);
    folder.write("typo", "{\n  shelves { lable }\n}");
    folder.write("latin", b"{\n # \xfc\n}");
    folder.write("cut", "{\n\"label\": ");
    folder.write("blank", "\n");
    words("--file typo")
        .fails(3, "typo, line 2, column 13: `Shelf` has no field `lable`; did you mean `label`");
    words("--file latin").fails(2, "latin, line 2, column 4: the text is not valid UTF-8");
    words("--file absent").fails(2, "cannot read absent");
    words("--file blank").fails(2, "blank: the query is empty");
    words("good").fails(2, "put --file before it");
    words("--file good --variables cut")
        .fails(2, "cut: not valid JSON: EOF while parsing a value at line 2");
    words("--file good --schema cut").fails(2, "cut, line 2");
    folder.write("schema", SHOP);
    folder.run("serve --schema schema --data cut").fails(2, "cut, line 1");
    folder.write("schema", "type Note @entity {\n  id: ID! = \n}");
    folder.run("serve --schema schema").fails(2, "schema, line 2");
}

#[test]
fn a_var_is_read_by_its_declared_type() {
    let server = shop().serve().unwrap();
    let ids = |declared: &str, filter: &str, value: &str| {
        let text = format!("query($v: {declared}) {{ books(where: {filter}) {{ id }} }}");
        query(&server, &text, &format!("--format csv --var v={value}")).ok().replace('\n', " ")
    };
    assert_eq!(ids("String", "{shelf_: {label: $v}}", "007"), "id b1 b2 ");
    assert_eq!(ids("String", "{shelf_: {label_not: $v}}", "\"}){id}#="), "id b1 b2 b3 ");
    assert_eq!(ids("BigInt!", "{copies: $v}", LARGEST), "id b1 ");
    assert_eq!(ids("[BigInt!]", "{copies_in: $v}", &format!("[3,{LARGEST}]")), "id b1 b3 ");
    assert_eq!(ids("BigDecimal", "{price: $v}", "-0.1234567890123456789012345678901234"), "id b1 ");
    assert_eq!(ids("BigDecimal", "{price: $v}", "null"), "id b2 ");
    assert_eq!(ids("Int", "{pages: $v}", "-3"), "id b1 ");
    assert_eq!(ids("Boolean", "{signed: $v}", "false"), "id b2 b3 ");
    assert_eq!(ids("Book_filter", "$v", r#"{"pages_gt":20}"#), "id b3 ");
}

#[test]
fn a_variable_that_is_unknown_missing_or_mistyped_is_an_error() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    folder.write("vars", r#"{"lable": "007"}"#);
    for options in ["--var lable=007", "--variables vars"] {
        folder
            .query(server.url(), BY_LABEL, options)
            .fails(2, "no variable `lable`; did you mean `label`");
    }
    let counted = "query($n: Int!) { shelves(first: $n) { id } }";
    query(&server, counted, "--var n=ten").fails(2, "`n`: \"ten\" is not of type `Int!`");
    query(&server, counted, "--var n").fails(2, "NAME=VALUE");
    query(&server, counted, "").fails(3, "`$n`: it needs a value");
}

#[test]
fn a_var_goes_over_the_file_and_an_operation_is_chosen_by_name() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    folder.write("vars", r#"{"n": 3}"#);
    let text = "query A { lamps { id } } query B($n: Int) { shelves(first: $n) { id } }";
    let ran = folder.query(server.url(), text, "--operation B --var n=1 --variables vars");
    assert_eq!(ran.json(), json!({ "shelves": [{ "id": "a" }] }));
}

#[test]
fn a_snapshot_spares_the_introspection_request() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    folder.write("shop.graphql", SHOP);
    folder.query(server.url(), "{ lamps { id } }", "--schema shop.graphql").ok();
    assert_eq!(server.subgraph().stats().requests, 1);
}

#[test]
fn a_query_past_the_limits_is_refused() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    let refuses = |text: String, words| {
        folder.write("q", text);
        folder.run(&format!("query {} --file q", server.url())).fails(3, words);
    };
    refuses(format!("{{ lamps {{ id }} }}{}", " ".repeat(2_000_000)), "longer than 2000000 bytes");
    refuses("{ lamps { shelf ".repeat(100_000), "deep");
    refuses(format!("{{ lamps(where: {}", "{and: [".repeat(100_000)), "deep");
    refuses(format!("{{ lamps {{ {} }} }}", "id ".repeat(10_001)), "more than 10000 fields");
    folder.write("vars", format!("{{\"label\": {}{}}}", "[".repeat(100_000), "]".repeat(100_000)));
    folder.query(server.url(), BY_LABEL, "--variables vars").fails(2, "deep");
}

#[test]
fn a_pasted_url_works_or_is_told_what_is_wrong() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    server.subgraph().log_requests();
    let host = server.url().trim_start_matches("http://");
    folder.query(&format!("  {host}/subgraphs/name/shop/graphql "), "{ lamps { id } }", "").ok();
    assert_eq!(server.subgraph().requests()[0].path, "/subgraphs/name/shop");
    let unfilled = format!("{host}/api/[api-key]/subgraphs/id/x");
    folder.query(&unfilled, "{ lamps { id } }", "").fails(2, "GRAPH_API_KEY is not set");
    folder
        .query(&"A".repeat(44), "{ lamps { id } }", "")
        .fails(2, "a subgraph id needs an API key");
    folder.query("{ lamps { id } }", host, "").fails(2, "URL comes first");
}

#[test]
fn the_key_and_headers_reach_the_server() {
    let (server, folder) = (shop().with_api_key("the-key").serve().unwrap(), Folder::new());
    let lamps = |url: &str| folder.query_command(url, "{ lamps { id } }", "");
    run(&mut lamps(server.url())).fails(5, "GRAPH_API_KEY");
    run(lamps(server.url()).env("GRAPH_API_KEY", "the-key\r\n")).ok();
    run(lamps(server.url()).args(["--header", "Authorization: Bearer the-key"])).ok();
    server.subgraph().log_requests();
    run(lamps(&format!("{}/api/[api-key]/subgraphs/id/x", server.url()))
        .env("GRAPH_API_KEY", "the-key"))
    .ok();
    assert_eq!(server.subgraph().requests()[0].path, "/api/the-key/subgraphs/id/x");
}

#[test]
fn help_has_examples_and_completions_name_the_options() {
    let folder = Folder::new();
    for command in ["", "query", "serve", "schema pull", "schema check", "schema show"] {
        assert!(folder.run(&format!("{command} --help")).ok().contains("Example"), "{command}");
    }
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(folder.run(&format!("completions {shell}")).ok().contains("no-formula-guard"));
    }
}
