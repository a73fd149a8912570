//! What each format holds, and where it goes.

use serde_json::json;

use crate::harness::{Folder, LARGEST, exchange, labelled, query, shop};

const SIBLINGS: &str = "{ shelves { id books { id } lamps { id } } }";

#[test]
fn json_is_the_data_object_byte_for_byte() {
    let server = shop().serve().unwrap();
    let roots = r#"{ z: lamps(where: {watts: 0}) { id } shelves(orderBy: label) { label }
        book(id: "none") { id } a: lamps(where: {watts: 0}) { id } }"#;
    let ran = query(&server, roots, "");
    let data =
        r#"{"z":[],"shelves":[{"label":"007"},{"label":"Ünï"},{"label":null}],"book":null,"a":[]}"#;
    assert_eq!((ran.ok(), ran.stderr()), (format!("{data}\n"), String::new()));
    assert_eq!(query(&server, "{ lamps @skip(if: true) { id } }", "").ok(), "{}\n");
}

#[test]
fn a_null_list_of_another_api_stays_null() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    folder.write("api.graphql", "type Query { names: [String] }");
    for data in [r#"{"names":null}"#, r#"{"names":[null]}"#] {
        let body = format!(r#"{{"data":{data}}}"#).into_bytes();
        server.subgraph().inject(subgrounds_testkit::Fault::Raw { status: 200, body });
        assert_eq!(
            folder.query(server.url(), "{ names }", "--schema api.graphql").ok().trim(),
            data
        );
    }
}

#[test]
fn no_digit_is_lost_unless_floats_are_chosen() {
    let server = shop().serve().unwrap();
    let book = |options| query(&server, "{ books(first: 1) { copies price editions } }", options);
    let price = "-0.1234567890123456789012345678901234";
    assert_eq!(
        book("--format csv").ok(),
        format!("copies,price,editions\n{LARGEST},{price},\"[1,2]\"\n")
    );
    assert_eq!(
        book("--format jsonl").json(),
        json!({ "copies": LARGEST, "price": price, "editions": [1, 2] })
    );
    assert_eq!(
        book("--format jsonl --floats").ok(),
        "{\"copies\":1.157920892373162e77,\"price\":-0.12345678901234568,\"editions\":[1,2]}\n"
    );
}

#[test]
fn csv_keeps_formulas_as_text_and_negative_numbers_as_numbers() {
    let formulas = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "  =1", "＝1", "-inf"];
    let server = labelled(&[&formulas[..], &["-12.5", "a=b", "", "say \"hi\", ok"]].concat());
    let csv = |options| query(&server, "{ shelves { label } }", options).ok();
    let guarded = formulas.map(|it| format!("\"'{it}\"\n")).concat();
    assert_eq!(
        csv("--format csv"),
        format!("label\n{guarded}-12.5\na=b\n\"\"\n\"say \"\"hi\"\", ok\"\n")
    );
    assert!(csv("--format csv --no-formula-guard").starts_with("label\n=1+1\n+1\n"));
}

#[test]
fn a_null_in_the_only_column_is_no_blank_line() {
    let csv = query(&shop().serve().unwrap(), "{ shelves { label } }", "--format csv").ok();
    assert_eq!(csv, "label\n007\nÜnï\n\"\"\n");
}

#[test]
fn the_table_shows_control_characters_harmlessly() {
    let server = labelled(&["\u{1b}[2J\u{7}\u{202e}\n"]);
    let table = query(&server, "{ shelves { label } }", "--format table").ok();
    assert!(
        table.contains(r"│ \u{1b}[2J\u{7}\u{202e}\n │") && table.ends_with("shelves: 1 row\n"),
        "{table}"
    );
}

#[test]
fn the_extension_chooses_the_format() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    for (name, start) in [
        ("a.json", "{\"lamps\""),
        ("b.CSV", "id\nl1\n"),
        ("c.ndjson", "{\"id\""),
        ("d.parquet", "PAR1"),
    ] {
        assert_eq!(
            folder.query(server.url(), "{ lamps { id } }", &format!("--output {name}")).ok(),
            ""
        );
        assert!(std::fs::read(folder.path(name)).unwrap().starts_with(start.as_bytes()), "{name}");
    }
    folder.query(server.url(), "{ lamps { id } }", "--output e.xlsx").fails(2, "--format");
    assert_eq!(folder.names(), ["a.json", "b.CSV", "c.ndjson", "d.parquet"]);
}

#[test]
fn several_tables_go_to_a_file_each_or_need_a_choice() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    assert!(
        folder.query(server.url(), SIBLINGS, "-o x.csv").stderr().contains("x.shelves_books.csv")
    );
    assert_eq!(folder.names(), ["x.shelves_books.csv", "x.shelves_lamps.csv"]);
    let lamps = query(&server, SIBLINGS, "--format csv --table shelves_lamps").ok();
    assert_eq!([lamps, folder.read("x.shelves_lamps.csv")], ["id,lamps_id\na,l1\nb,\nc,\n"; 2]);
    query(&server, SIBLINGS, "--format csv").fails(2, "shelves_books, shelves_lamps");
    query(&server, SIBLINGS, "--format csv --table shelves_lamp")
        .fails(2, "did you mean `shelves_lamps`");
}

#[cfg(unix)]
#[test]
fn a_link_stays_a_link() {
    let (server, folder) = (shop().serve().unwrap(), Folder::new());
    folder.write("real.csv", "old");
    std::os::unix::fs::symlink("real.csv", folder.path("link.csv")).unwrap();
    folder.query(server.url(), "{ lamps { id } }", "-o link.csv").ok();
    assert!(folder.path("link.csv").is_symlink() && folder.read("real.csv") == "id\nl1\n");
}

#[test]
fn all_reads_every_list_that_has_no_first() {
    let subgraph = exchange();
    let (server, unlimited) = (subgraph.serve().unwrap(), subgraph.with_limits(u32::MAX, 0));
    let text = "query($n: Int) { pools(first: $n) { swaps { id } mints(first: 1) { id } } }";
    let meant = "{ pools(first: 9999) { swaps(first: 9999) { id } mints(first: 1) { id } } }";
    assert!(query(&server, text, "--all").json() == unlimited.query(meant)["data"]);
    assert_eq!(query(&server, text, "").json()["pools"].as_array().unwrap().len(), 100);
}

#[test]
fn a_block_is_chosen_by_number_or_hash() {
    let server = shop().serve().unwrap();
    for block in ["4".to_owned(), server.subgraph().block_hash(4)] {
        let csv = query(&server, "{ shelves { id } }", &format!("--format csv --block {block}"));
        assert_eq!(csv.ok(), "id\na\nb\n");
    }
}

#[test]
fn shards_divide_the_rows_among_them() {
    let server = exchange().serve().unwrap();
    let rows = |options: &str| {
        query(&server, "{ swaps { id } }", &format!("--all --format jsonl {options}"))
    };
    let shards = [1, 2, 3, 4].map(|number| rows(&format!("--block 800 --shard {number}/4")).ok());
    assert!(shards.iter().all(|it| it.lines().count() > 400));
    assert!(shards.concat() == rows("--block 800").ok());
    rows("--shard 1/4").fails(2, "--block");
    rows("--block 800 --shard 0/4").fails(2, "from 1 to N");
}
