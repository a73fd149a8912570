//! Rows, and files of them.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};
use subgrounds_testkit::{Error, Row, Subgraph, sample};

use crate::{NOTES, ids, note};

const LINES: &str = r#"{"entity": "Note", "data": {"id": "é🦊"}}

  {"entity": "Note", "from": 3, "to": null, "data": {"id": "b", "text": null}}
"#;

fn load(bytes: &[u8]) -> Result<Subgraph, Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rows.jsonl");
    std::fs::write(&path, bytes).unwrap();
    Subgraph::builder(NOTES.parse().unwrap()).rows_file(path).build()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
fn assert_fails(built: Result<Subgraph, Error>, words: &str) {
    let message = built.unwrap_err().to_string();
    assert!(message.contains(words), "no {words:?} in {message:?}");
}

#[test]
fn a_file_may_have_any_unicode_form_and_be_gzipped() {
    for (mark, line_end) in [("", "\n"), ("\u{feff}", "\r\n"), ("\u{feff}", "\r")] {
        let text = format!("{mark}{}", LINES.replace('\n', line_end));
        let forms: [Vec<u8>; 3] = [
            text.bytes().collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ];
        let files = forms.iter().flat_map(|form| [load(form), load(&gzip(form))]);
        let in_memory = Subgraph::builder(NOTES.parse().unwrap()).rows_jsonl(&text).build();
        for subgraph in files.chain([in_memory]).map(Result::unwrap) {
            assert_eq!(ids(&subgraph.query("{ notes { id } }")), "b é🦊");
            assert_eq!(subgraph.head(), 3);
        }
    }
}

#[test]
fn a_bad_row_is_named_by_file_and_line() {
    for (line, words) in [
        (r#"{"entity": "Note", "data": {"id": "x"}"#, "EOF while parsing an object at column"),
        (r#"{"entity": "Note", "form": 1, "data": {}}"#, "unknown field `form`"),
        ("[1]", "each line must be one object"),
        (
            r#"{"entity": "Notes", "data": {}}"#,
            "the schema has no entity `Notes`; did you mean `Note`?",
        ),
        (
            r#"{"entity": "Note", "data": {"Id": "x"}}"#,
            "`Note` stores no field `Id`; did you mean `id`?",
        ),
        (r#"{"entity": "Note", "data": {}}"#, "`Note.id` needs a value"),
        (r#"{"entity": "Note", "data": {"id": "\u0000"}}"#, "`Note.id` holds a NUL"),
        (r#"{"entity": "Note", "from": 2, "to": 1, "data": {}}"#, "`to` (1) is before `from` (2)"),
        (
            r#"{"entity": "Note", "from": 3, "data": {"id": "b"}}"#,
            "Note \"b\" exists at block 3 already",
        ),
    ] {
        assert_fails(
            load(format!("{LINES}{line}").as_bytes()),
            &format!("rows.jsonl, line 4: {words}"),
        );
    }
    assert_fails(
        load(b"\n{\"entity\": \"\xe9\"}"),
        "rows.jsonl, line 2, column 13: the text is not",
    );
    assert_fails(load(b"\n"), "rows.jsonl: it is empty");
    assert_fails(load(&gzip(LINES.as_bytes())[..30]), "rows.jsonl: cannot read it");
    assert_fails(Subgraph::builder(sample::schema()).rows_file("absent").build(), "absent: cannot");
}

#[test]
fn values_are_checked_and_get_their_one_spelling() {
    let schema = "enum Mood { Calm } type It @entity { id: Bytes!, big: BigInt, \
                  price: BigDecimal, small: Int, mood: Mood, list: [Int8], next: It }";
    let with = |field: &str, value: Value| {
        let row = Row::new("It", json!({ "id": "0xAB", field: value }));
        Subgraph::builder(schema.parse().unwrap()).rows([row]).build()
    };
    for (field, given, sent) in [
        ("id", json!("AB"), json!("0xab")),
        ("big", json!(-7), json!("-7")),
        ("price", json!("1.50e1"), json!("15")),
        ("list", json!([1, null, "02"]), json!(["1", null, "2"])),
    ] {
        let reply = with(field, given).unwrap().query(&format!("{{ its {{ {field} }} }}"));
        assert_eq!(reply["data"]["its"][0][field], sent);
    }
    assert_fails(with("price", json!(0.1)), "row 1: `It.price` is the JSON number 0.1");
    assert_fails(with("small", json!(1u64 << 31)), "must be of type `Int`");
    assert_fails(with("mood", json!("Cross")), "must be of type `Mood`");
    assert_fails(with("list", json!(1)), "must be a list");
    assert_fails(with("next", json!({ "id": "0xab" })), "must be the id of a `It`");
}

#[test]
fn a_row_has_the_form_of_a_line() {
    let row = note("a").from_block(2).to_block(5).interval("day");
    let line =
        json!({ "entity": "Note", "interval": "day", "from": 2, "to": 5, "data": { "id": "a" } });
    assert_eq!(serde_json::to_value(&row).unwrap(), line);
    assert_eq!(serde_json::from_value::<Row>(line).unwrap(), row);
}
