//! Agreement with the recordings of a real graph-node.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::sync::OnceLock;

use flate2::read::GzDecoder;
use serde_json::{Value, json};
use subgrounds_schema::{ArgumentMeta, INTROSPECTION_QUERY, Schema};
use subgrounds_testkit::{EntitySchema, Subgraph, sample};

use crate::corpus::corpus;

fn load(folder: &Path) -> Subgraph {
    let schema = EntitySchema::from_file(folder.join("schema.graphql")).unwrap();
    Subgraph::builder(schema).rows_file(folder.join("entities.jsonl.gz")).build().unwrap()
}

fn dex(corpus: &Path) -> &'static Subgraph {
    static DEX: OnceLock<Subgraph> = OnceLock::new();
    DEX.get_or_init(|| load(&corpus.join("dex")))
}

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
    let Some(corpus) = corpus() else { return };
    assert_eq!(dex(&corpus).head(), 1000);
    assert_eq!(check_exchanges(dex(&corpus), &corpus.join("dex")), 528);
}

#[test]
fn the_pantry_gets_its_recorded_replies_and_answers() {
    let Some(folder) = corpus().map(|it| it.join("pantry")) else { return };
    let subgraph = load(&folder);
    assert_eq!(check_exchanges(&subgraph, &folder), 37);
    assert!(check_answers(&subgraph, &folder) > 0);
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
    let Some(corpus) = corpus() else { return };
    assert_eq!(check_answers(dex(&corpus), &corpus.join("dex")), 55);
}

/// Returns how many there are.
fn check_answers(subgraph: &Subgraph, folder: &Path) -> usize {
    let subgraph = subgraph.with_limits(u32::MAX, u32::MAX);
    let file = File::open(folder.join("answers.jsonl.gz")).unwrap();
    let mut count = 0;
    for line in BufReader::new(GzDecoder::new(file)).lines() {
        let answer: Value = serde_json::from_str(&line.unwrap()).unwrap();
        let reply = subgraph.query(answer["query"].as_str().unwrap());
        assert!(reply["data"] == answer["data"], "{}: {}", answer["name"], reply["errors"]);
        count += 1;
    }
    count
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

#[test]
fn each_derived_api_is_the_recorded_one_and_introspection_gives_it() {
    let Some(corpus) = corpus() else { return };
    let others = fs::read_dir(corpus.join("subgraphs")).unwrap().map(|it| it.unwrap().path());
    let folders: Vec<_> = others.chain([corpus.join("dex")]).collect();
    assert!(folders.len() >= 4);
    for folder in folders {
        let schema = EntitySchema::from_file(folder.join("schema.graphql")).unwrap();
        assert_same_api(schema.api(), &folder);
        let subgraph = Subgraph::builder(schema).build().unwrap();
        let reply =
            subgraph.execute(json!({ "query": INTROSPECTION_QUERY }).to_string().as_bytes());
        let served = Schema::from_introspection(str::from_utf8(&reply).unwrap()).unwrap();
        assert_same_api(&served, &folder);
    }
}

#[test]
fn the_sample_has_the_api_of_the_recorded_exchange() {
    let Some(corpus) = corpus() else { return };
    assert_same_api(sample::schema().api(), &corpus.join("dex"));
}
