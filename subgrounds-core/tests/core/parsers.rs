//! What the library parses itself comes back complete, and nothing makes it panic or hang.

use std::sync::LazyLock;

use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::schema::{EntitySchema, text};
use subgrounds::{Checkpoint, Json, JsonRef, Schema};
use subgrounds_testkit::{Fault, Subgraph};

use crate::harness::*;
use crate::history::SCHEMA;
use crate::property::{CaseRng, check};
use crate::recordings::DEX;

fn any_text(rng: &mut CaseRng) -> String {
    let pieces = [
        "a", " ", "\"", "\\", "\\\\", "/", "\t", "\n", "}", "]", ",", ":", "é", "\u{7f}",
        "\u{2028}", "🦊", "\u{1}", "\u{feff}",
    ];
    (0..rng.usize(..12)).map(|_| *rng.pick(&pieces)).collect()
}

fn any_json(rng: &mut CaseRng, depth: u32) -> Value {
    match rng.u32(..if depth == 0 { 5 } else { 9 }) {
        0 => Value::Null,
        1 => rng.one_in(2).into(),
        2 => rng.i64(..).into(),
        3 => (f64::from(rng.i32(..)) / 64.0).into(),
        4 => any_text(rng).into(),
        5 | 6 => (0..rng.usize(..5)).map(|_| any_json(rng, depth - 1)).collect(),
        // A subgraph's keys are names.
        _ => (0..rng.usize(..5)).map(|it| (format!("k{it}"), any_json(rng, depth - 1))).collect(),
    }
}

/// By our scanner alone, down to the scalars.
fn scanned(json: JsonRef<'_>) -> Option<Value> {
    Some(match json.as_str() {
        Some(text) => text.into(),
        None if json.is_list() => json.items().map(scanned).collect::<Option<_>>()?,
        None if json.is_object() => {
            json.members().map(|(key, it)| Some((key, scanned(it)?))).collect::<Option<_>>()?
        }
        None => json.deserialize().ok()?,
    })
}

#[test]
fn the_json_scanner_agrees_with_serde_json() {
    check(2000, |_, rng| {
        let value = any_json(rng, 4);
        let text = if rng.one_in(2) { format!(" {value:#}\r\n") } else { value.to_string() };
        let json: Json = text.parse().unwrap();
        assert_eq!(
            (scanned(json.view()), json.deserialize().ok()),
            (Some(value.clone()), Some(value))
        );
        let damaged = rng.damaged(&text);
        let ours = damaged.parse::<Json>().map(|it| (scanned(it.view()), it.to_string()));
        assert_eq!(
            ours.is_ok(),
            serde_json::from_str::<serde::de::IgnoredAny>(&damaged).is_ok(),
            "{damaged}"
        );
        if let (Ok((_, printed)), Ok(theirs)) = (ours, serde_json::from_str::<Value>(&damaged)) {
            assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), theirs, "{damaged}");
        }
    });
}

#[test]
fn text_comes_back_from_every_encoding() {
    check(2000, |_, rng| {
        let text = format!("{{{}", any_text(rng));
        let saved = format!(
            "{}{}",
            rng.pick(&["", "\u{feff}"]),
            text.replace('\n', rng.pick::<&str>(&["\n", "\r\n", "\r"]))
        );
        let mut bytes: Vec<u8> = match rng.u32(..5) {
            0 => saved.into_bytes(),
            1 => saved.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => saved.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            3 => saved.chars().flat_map(|it| u32::from(it).to_le_bytes()).collect(),
            _ => saved.chars().flat_map(|it| u32::from(it).to_be_bytes()).collect(),
        };
        assert_eq!(text::decode(bytes.clone()).unwrap(), text);
        let index = rng.usize(..bytes.len());
        bytes.splice(index..=index, (0..rng.u32(..3)).map(|_| rng.u8(..)).collect::<Vec<_>>());
        match text::decode(bytes) {
            Ok(text) => assert!(!text.contains('\r') && !text.starts_with('\u{feff}')),
            Err(error) => assert!(error.position().is_some()),
        }
    });
}

#[test]
fn a_schema_that_is_read_survives_its_snapshot() {
    static SNAPSHOT: LazyLock<String> = LazyLock::new(|| {
        "type Note @entity { id: ID!, next: Note }".parse::<Schema>().unwrap().to_snapshot()
    });
    check(150, |_, rng| {
        let original = *rng.pick(&[SCHEMA, &SNAPSHOT]);
        let text = rng.damaged(original);
        match text.parse::<Schema>() {
            Ok(schema) => {
                assert!(schema.to_snapshot().parse::<Schema>().unwrap() == schema, "{text}");
                drop(text.parse::<EntitySchema>().map(|it| Subgraph::builder(it).build()));
            }
            Err(error) => assert!(!error.message().is_empty()),
        }
    });
}

#[test]
fn a_checkpoint_survives_its_text_and_a_damaged_one_gives_rows_or_an_error() {
    let subgraph = notes();
    let documents =
        [ALL_NOTES, "{ a: notes(orderBy: text, skip: 3) { id } b: notes(first: 9) { text } }"]
            .map(|it| parse(&subgraph, it));
    check(150, |_, rng| {
        let (client, document): (_, &Document) =
            (in_tens(&subgraph).max_requests(200).build().unwrap(), rng.pick(&documents));
        block_on(async {
            let mut rows = client.stream(document);
            rows.by_ref().take(rng.usize(..50)).for_each(async |row| drop(row.unwrap())).await;
            let text = rows.checkpoint().to_string();
            assert_eq!(text.parse::<Checkpoint>().unwrap(), rows.checkpoint());
            if let Ok(damaged) = rng.damaged(&text).parse::<Checkpoint>() {
                let mut rest = client.resume(document, &damaged);
                let count = rest.by_ref().count().await;
                // A damaged key can be another valid position: all 45 notes, 9 more, and an error.
                assert!(count <= 45 + 9 + 1, "{count} rows after {damaged}, which was {text}");
                assert_eq!(rest.checkpoint().to_string().parse().ok(), Some(rest.checkpoint()));
            }
        });
    });
}

#[test]
fn any_words_of_a_server_end_in_the_answer_or_an_error() {
    const GATEWAY: [&str; 5] = [
        "bad indexers: {0xa: Unavailable(missing block: 21, latest: 12), 0xb: Timeout}",
        "bad indexers: {0xa: Unavailable(missing block: 500), 0xb: Unavailable(no status: failed)}",
        "bad indexers: {0xa: BadResponse(unattestable response: The `first` argument must be between 0 and 5, but is 10)}",
        "subgraph Qm only has data starting at block number 200 and data for block number 100 is therefore not available",
        "auth error: payment required",
    ];
    let recorded = DEX
        .exchanges()
        .into_iter()
        .filter_map(|it| Some(it["response"]["errors"][0]["message"].as_str()?.to_owned()));
    let (messages, subgraph): (Vec<String>, _) = (recorded.collect(), notes());
    let expected = unlimited(&subgraph, ALL_NOTES);
    check(300, |_, rng| {
        let (subgraph, message) = (
            subgraph.fork(),
            if rng.one_in(2) { *rng.pick(&GATEWAY) } else { rng.pick(&messages) },
        );
        let body = json!({ "errors": [{ "message": rng.damaged(message) }] }).to_string();
        let fault = Fault::Raw {
            status: *rng.pick(&[200, 200, 400, 500]),
            body: if rng.one_in(5) { rng.damaged(&body) } else { body }.into(),
        };
        if rng.one_in(3) {
            subgraph.inject_always(fault)
        } else {
            subgraph.inject_at(rng.u64(1..4), fault)
        }
        match block_on(run(in_tens(&subgraph), &subgraph, ALL_NOTES)) {
            Ok(answer) => assert_eq!(answer, expected),
            Err(error) => {
                assert!(!error.message().is_empty() && subgraph.stats().requests < 200, "{error}")
            }
        }
    });
}
