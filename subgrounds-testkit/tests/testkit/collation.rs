//! A database that does not sort text by its bytes.

use serde_json::json;
use subgrounds_testkit::{Collation, Row, Subgraph};

use crate::ids;

const SCHEMA: &str = r#"
    type Word @entity {
        id: ID!, text: String!, hash: Bytes!, same: Word!, root: Word!
        leaves: [Word!]! @derivedFrom(field: "root")
    }
"#;
const RISING: [&str; 20] = [
    "-", "_", "0", "1-0", "10", "9", "a", "A", "a-b", "a_b", "ab", "aB", "Ab", "a-c", "B", "c",
    "D", "z", "é", "É",
];

fn word(id: &str) -> Row {
    let hash: String = id.bytes().map(|byte| format!("{byte:02x}")).collect();
    Row::new("Word", json!({ "id": id, "text": id, "hash": hash, "same": id, "root": "a" }))
}

fn words(collation: Collation) -> Subgraph {
    let rows = RISING.into_iter().rev().map(word);
    Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).collation(collation).build().unwrap()
}

fn list(subgraph: &Subgraph, arguments: &str) -> String {
    ids(&subgraph.query(&format!("{{ words({arguments}) {{ id }} }}")))
}

#[test]
fn text_sorts_by_letters_then_case_then_punctuation_and_bytes_do_not() {
    let subgraph = words(Collation::Linguistic);
    for key in ["id", "text", "same__text", "same__id", "root__text"] {
        assert_eq!(list(&subgraph, &format!("orderBy: {key}")), RISING.join(" "), "{key}");
    }
    let nested = subgraph.query(r#"{ word(id: "a") { leaves { id } } }"#);
    assert_eq!(ids(&json!({ "data": nested["data"]["word"] })), RISING.join(" "));
    let mut bytewise = RISING;
    bytewise.sort();
    assert_eq!(list(&subgraph, "orderBy: hash"), bytewise.join(" "));
    assert_eq!(list(&words(Collation::default()), "orderBy: text"), bytewise.join(" "));
}

#[test]
fn comparisons_agree_with_the_order() {
    let subgraph = words(Collation::Linguistic);
    for (at, word) in RISING.into_iter().enumerate() {
        for field in ["id", "text", "same"] {
            let matching = |operator: &str| {
                list(
                    &subgraph,
                    &format!(r#"orderBy: text, where: {{{field}{operator}: "{word}"}}"#),
                )
            };
            assert_eq!(matching("_gt"), RISING[at + 1..].join(" "));
            assert_eq!(matching("_lte"), RISING[..=at].join(" "));
            assert_eq!(matching(""), word);
        }
    }
    assert_eq!(list(&subgraph, r#"where: {id_in: ["D", "c", "B", "b", "a"]}"#), "a B c D");
}

#[test]
fn a_reorg_keeps_the_collation() {
    let subgraph = words(Collation::Linguistic);
    subgraph.set_head(5);
    subgraph.reorganise(5, [word("Y")]).unwrap();
    assert_eq!(list(&subgraph, r#"where: {id_gt: "c"}"#), "D Y z é É");
}
