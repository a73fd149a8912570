//! Fields named like operators, and interfaces with no `id`.

use serde_json::{Value, json};
use subgrounds_testkit::{Row, Subgraph};

use crate::{assert_refused, ids};

const SCHEMA: &str = r#"
    interface Part { cost_in: Int!, box: Box }
    type Nut implements Part @entity { id: ID!, cost_in: Int!, cost: Int!, box: Box }
    type Bolt implements Part @entity { id: ID!, cost: Int!, cost_in: Int!, box: Box }
    type Box @entity {
        id: ID!
        open: Boolean!, open_not: Boolean!, open_gt: Boolean!
        size_lt: String!, size: Int!, size_lt_lt: Int!
        name_gt: Int!, name: String!
        tag_: Int
        parts: [Part!]! @derivedFrom(field: "box")
    }
"#;

fn workshop() -> Subgraph {
    let a_box = |id, open: bool, size: i32| {
        let data = json!({
            "id": id, "open": open, "open_not": open, "open_gt": open, "size_lt": "1",
            "size": size, "size_lt_lt": -size, "name_gt": 1, "name": id,
        });
        Row::new("Box", data)
    };
    let part = |entity, id, cost: i32| {
        Row::new(entity, json!({ "id": id, "cost": cost, "cost_in": -cost, "box": "x" }))
    };
    let boxes = [a_box("x", true, 1), a_box("y", false, 5)];
    let parts = [part("Nut", "a", 1), part("Bolt", "b", 2), part("Nut", "c", 3)];
    Subgraph::builder(SCHEMA.parse().unwrap()).rows(boxes).rows(parts).build().unwrap()
}

fn filtered(list: &str, filter: &str) -> Value {
    workshop().query(&format!("{{ {list}(where: {{{filter}}}) {{ id }} }}"))
}

#[test]
fn every_repeat_of_a_suffix_is_stripped() {
    assert_eq!(ids(&filtered("boxes", "open_not: true")), "y");
    assert_eq!(ids(&filtered("boxes", "open_not_not: true")), "y");
    assert_eq!(ids(&filtered("boxes", "size_lt_lt_lt: 2")), "x");
    assert_eq!(ids(&filtered("boxes", "size_lt_lt_gt: -2")), "x");
    // This is `open` and `_not_in`, not `open_not` and `_in`.
    assert_eq!(ids(&filtered("boxes", "open_not_in: [true]")), "y");
    assert_refused(&filtered("boxes", "tag_: 1"), "Entity `Box` has no attribute `tag`");
}

#[test]
fn an_input_that_two_fields_give_has_the_type_of_the_first() {
    assert_eq!(ids(&filtered("bolts", "cost_in: [2]")), "b");
    assert_refused(&filtered("bolts", "cost_in: 2"), "Invalid value provided for argument");
    assert_refused(&filtered("nuts", "cost_in: [1]"), "Invalid value provided for argument");
    assert_refused(&filtered("nuts", "cost_in: 1"), "Non-list value passed to `_in` filter");
    assert_eq!(ids(&filtered("nuts", "cost_in_in: [1]")), "a");
}

#[test]
fn a_value_that_reaches_a_column_of_another_type_is_an_error() {
    assert_refused(&filtered("boxes", r#"size_lt: "3""#), "panic processing query");
    assert_refused(&filtered("boxes", "name_gt: 1"), "Failed to get entities from store");
    assert_refused(&filtered("boxes", "open_gt: true"), "unsupported filter `>` for value `true`");
}

#[test]
fn a_key_of_an_interface_names_only_its_own_fields() {
    let words = "Entity `Part` has no attribute `cost`";
    assert_refused(&workshop().query("{ parts(where: {cost_in_in: [1]}) { cost_in } }"), words);
    assert_refused(&filtered("boxes", "parts_: {cost_in_in: [1]}"), words);
    assert_eq!(ids(&filtered("boxes", "parts_: {cost_in_lt: -2}")), "x");
}

#[test]
fn an_interface_with_no_id_is_read_beside_its_implementors_names() {
    let reply = workshop().query(
        r#"{
            kinds: __type(name: "Part") { possibleTypes { name } }
            box(id: "x", block: {number: 1}) { parts(skip: 1) { ... on Nut { id } cost_in } }
        }"#,
    );
    let data = json!({
        "kinds": { "possibleTypes": [{ "name": "Nut" }, { "name": "Bolt" }] },
        "box": { "parts": [{ "cost_in": -2 }, { "id": "c", "cost_in": -3 }] },
    });
    assert_eq!(reply, json!({ "data": data }));
}
