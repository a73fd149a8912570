//! Agreement with the recordings of a real graph-node.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use subgrounds_schema::{ArgumentMeta, INTROSPECTION_QUERY, Schema};
use subgrounds_testkit::{EntitySchema, Subgraph, sample};

use crate::recordings::{DEX, PANTRY, third_party};

/// A reply without the parts of its errors that quote graph-node's SQL or its own filter tree.
fn comparable(mut reply: Value, deployment: &str) -> Value {
    for error in reply.get_mut("errors").and_then(Value::as_array_mut).into_iter().flatten() {
        let mut message = error["message"].as_str().unwrap().to_owned();
        message.truncate(
            message.find(", query = ").or(message.find(": `join on")).unwrap_or(message.len()),
        );
        let words = message.split(' ').map(|it| if it.starts_with("Qm") { deployment } else { it });
        error["message"] = words.collect::<Vec<_>>().join(" ").into();
    }
    reply
}

#[test]
fn every_exchange_gets_its_recorded_reply() {
    assert_eq!(check_exchanges(&DEX.subgraph(), &DEX.folder), 528);
    assert_eq!(check_exchanges(&PANTRY.subgraph(), &PANTRY.folder), 37);
}

/// Returns how many there are.
fn check_exchanges(subgraph: &Subgraph, folder: &Path) -> usize {
    let exchanges = fs::read_to_string(folder.join("exchanges.jsonl")).unwrap();
    let mut differing = Vec::new();
    for line in exchanges.lines() {
        let exchange: Value = serde_json::from_str(line).unwrap();
        let body = String::from_utf8(subgraph.execute(exchange["request"].to_string().as_bytes()))
            .unwrap();
        let [ours, recorded] = [serde_json::from_str(&body).unwrap(), exchange["response"].clone()]
            .map(|reply| comparable(reply, &subgraph.deployment()));
        // The text shows the order of keys, which a `Value` loses.
        let has_same_order = ours.get("errors").is_some()
            || keys(&body) == keys(line.split_once(r#""response":"#).unwrap().1);
        if ours != recorded || !has_same_order {
            differing.push(format!("{}\n  ours: {body}\n  real: {recorded}", exchange["request"]));
        }
    }
    assert!(differing.is_empty(), "{} differ:\n{}", differing.len(), differing.join("\n"));
    exchanges.lines().count()
}

fn keys(json: &str) -> Vec<&str> {
    json.match_indices("\":").filter_map(|(end, _)| json[..end].rsplit('"').next()).collect()
}

#[test]
fn without_limits_every_answer_is_exact() {
    for recording in [&DEX, &PANTRY] {
        let subgraph = recording.subgraph().with_limits(u32::MAX, u32::MAX);
        for answer in &recording.answers {
            assert!(answer.is(&subgraph.query(&answer.query)["data"]), "{}", answer.name);
        }
    }
}

/// One line for each type, field, argument, input field, enum value and implementor.
fn outline(schema: &Schema) -> BTreeSet<String> {
    let input =
        |it: &ArgumentMeta| format!("{}: {} = {:?}", it.name, it.type_ref, it.default_value);
    let mut lines = BTreeSet::new();
    for meta in schema.types() {
        let mut members = vec![format!("{:?}", meta.kind)];
        for field in &meta.fields {
            members.push(format!("{}: {}", field.name, field.type_ref));
            members
                .extend(field.arguments.iter().map(|it| format!("{}({})", field.name, input(it))));
        }
        members.extend(meta.input_fields.iter().map(input));
        members.extend(meta.enum_values.iter().map(|value| value.name.clone()));
        members.extend(meta.possible_types.iter().map(|name| format!("can be {name}")));
        lines.extend(members.iter().map(|member| format!("{} {member}", meta.name)));
    }
    lines
}

fn assert_same_api(ours: &Schema, folder: &Path) {
    let recorded = outline(&Schema::from_file(folder.join("introspection.json")).unwrap());
    let ours = outline(ours);
    let extra: Vec<_> = ours.difference(&recorded).collect();
    let missing: Vec<_> = recorded.difference(&ours).collect();
    assert!(ours == recorded, "{folder:?}\nextra: {extra:#?}\nmissing: {missing:#?}");
}

/// The API that is derived from a schema is the recorded one, and introspection gives it.
fn assert_derived(folder: &Path) {
    let schema = EntitySchema::from_file(folder.join("schema.graphql")).unwrap();
    assert_same_api(schema.api(), folder);
    let subgraph = Subgraph::builder(schema).build().unwrap();
    let reply = subgraph.execute(json!({ "query": INTROSPECTION_QUERY }).to_string().as_bytes());
    assert_same_api(&Schema::from_introspection(str::from_utf8(&reply).unwrap()).unwrap(), folder);
}

#[test]
fn the_exchange_and_the_sample_have_the_recorded_api() {
    assert_derived(&DEX.folder);
    assert_same_api(sample::schema().api(), &DEX.folder);
}

#[test]
#[ignore = "needs other people's schemas in ../shared/corpus"]
fn third_party_schemas_have_their_recorded_apis() {
    let folders = fs::read_dir(third_party("subgraphs")).unwrap().map(|it| it.unwrap().path());
    assert!(folders.inspect(|folder| assert_derived(folder)).count() >= 3);
}
