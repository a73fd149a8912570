//! Generated Rust compiles with no warning, also from clippy, and gives the answers of its text.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use subgrounds::query::{Document, QuerySource};

use crate::harness::*;
use crate::recordings::{DEX, PANTRY, Recording};
use crate::rustc::build_and_run;

const VARIABLES: &str = include_str!("fixtures/variables.graphql");
const DESCRIBED: &str = include_str!("fixtures/described.graphql");
const AWKWARD: &str = include_str!("fixtures/awkward-queries.graphql");
const POOL: &str = "0x963ced8d08ad2833f442e6f0535c3581dd95d469";

/// Each call, with its operation and the variables that it stands for.
fn calls() -> Vec<(String, &'static str, Value)> {
    vec![
        ("large_swaps(&500.into(), None, None, None)".into(), "LargeSwaps", json!({ "least": "500" })),
        (r#"large_swaps(&5.into(), Some("buy"), Some(4), Some(2))"#.into(), "LargeSwaps", json!({ "least": "5", "side": "buy", "first": 4, "skip": 2 })),
        ("sorted(None, None, None, None)".into(), "Sorted", json!({})),
        (
            "sorted(Some(dex::Pool::fee_tier().eq(500)), Some(dex::Pool::liquidity().asc()), Some(subgrounds::typed::Direction::Desc), Some(400.into()))".into(),
            "Sorted",
            json!({ "where": { "feeTier": 500 }, "orderBy": "liquidity", "direction": "desc", "block": { "number": 400 } }),
        ),
        (format!("by_id({POOL:?}, Some(700))"), "ById", json!({ "id": POOL, "number": 700 })),
        (r#"search("A_", None, &["x"], None, 5)"#.into(), "Search", json!({ "part": "A_", "not": ["x"], "since": 5 })),
        (r#"search("a", Some("_"), &[], Some(&[500]), 900)"#.into(), "Search", json!({ "part": "a", "start": "_", "not": [], "tiers": [500], "since": 900 })),
        (r#"prices(subgrounds::typed::Interval::Day, "5")"#.into(), "Prices", json!({ "interval": "day", "after": "5" })),
    ]
}

/// `and` and `or` in turn, each nested in the last item of the one before.
fn nested_filter(depth: usize) -> String {
    let filter = (0..depth).fold("{feeTier: 500}".to_owned(), |inner, level| match level % 2 {
        0 => format!("{{or: [{{tick_gt: {level}}}, {inner}]}}"),
        _ => format!("{{and: [{{feeTier_not: {level}}}, {inner}]}}"),
    });
    format!("{{ pools(first: 5, where: {filter}) {{ id }} }}")
}

const MAIN: &str = r#"
fn show<Q: subgrounds::Fetch<Output: serde::Serialize>>(client: &subgrounds::blocking::Client, query: Q) {
    println!("{}", serde_json::to_string(&client.fetch(&query).map_err(|it| it.to_string())).unwrap());
}

fn main() {
    let clients: Vec<_> = std::env::args().skip(1).map(|url| subgrounds::blocking::Client::new(url).unwrap()).collect();
"#;

/// A crate of generated modules, whose `main` prints the answer of each query on a line.
struct Scratch {
    folder: PathBuf,
    items: String,
    calls: String,
    /// Each query's text, and its roots' answers in their order.
    expected: Vec<(String, Vec<Value>)>,
}

impl Scratch {
    fn new() -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated");
        std::fs::create_dir_all(folder.join("src")).unwrap();
        Self { folder, items: String::new(), calls: String::new(), expected: Vec::new() }
    }

    /// Gives the module's code, or the error. The recording's name is that of its schema module.
    fn generate(
        &mut self,
        module: &str,
        schema: &str,
        text: &str,
        options: &str,
    ) -> Result<String, String> {
        let options = format!(
            "codegen --schema {schema}.graphql --derive serde::Serialize --lenient {options}"
        );
        let ran = run(Folder::new().command(&options).current_dir(&self.folder).arg(text));
        if !ran.0.status.success() {
            return Err(ran.stderr());
        }
        std::fs::write(self.folder.join(format!("src/{module}.rs")), ran.stdout()).unwrap();
        writeln!(self.items, "mod {module};").unwrap();
        Ok(ran.stdout())
    }

    fn expect(&mut self, client: usize, call: &str, document: &Document, data: &Value) {
        writeln!(self.calls, "show(&clients[{client}], {call});").unwrap();
        let resolved = document.resolve(document.schema().unwrap()).unwrap();
        self.expected.push((
            format!("{document:#}"),
            resolved.query().selections().iter().map(|it| data[it.key()].clone()).collect(),
        ));
    }

    /// Gives the errors of the queries that have no typed form.
    fn add_recording(
        &mut self,
        client: usize,
        name: &str,
        recording: &Recording,
    ) -> BTreeMap<String, String> {
        std::fs::copy(
            recording.folder.join("schema.graphql"),
            self.folder.join(format!("{name}.graphql")),
        )
        .unwrap();
        writeln!(self.items, "#[subgrounds::schema(\"{name}.graphql\")] mod {name} {{}}").unwrap();
        let is_answered = |it: &Value| {
            it["response"].get("errors").is_none()
                && it["response"]["data"].is_object()
                && it["request"].get("variables").is_none()
        };
        let exchanges = recording.exchanges().into_iter().filter(is_answered);
        let exchanges = exchanges.map(|it| {
            (it["request"]["query"].as_str().unwrap().to_owned(), it["response"]["data"].clone())
        });
        let (schema, mut untyped) = (recording.subgraph().schema().clone(), BTreeMap::new());
        for (text, data) in recording
            .answers
            .iter()
            .map(|it| (it.query.clone(), recording.data(it)))
            .chain(exchanges)
        {
            let module = format!("q{}", self.expected.len());
            match self.generate(&module, name, &text, "--no-schema-module") {
                Ok(code) => {
                    let (function, parameters) = code
                        .split_once("pub fn ")
                        .unwrap()
                        .1
                        .split_once(") ->")
                        .unwrap()
                        .0
                        .split_once('(')
                        .unwrap();
                    let call = format!(
                        "{module}::{function}({})",
                        "None, ".repeat(parameters.matches(": Option<").count())
                    );
                    self.expect(
                        client,
                        &call,
                        &Document::parse_source(&schema, &QuerySource::new(text).lenient())
                            .unwrap(),
                        &data,
                    );
                }
                Err(error) => drop(untyped.insert(text, error)),
            }
        }
        untyped
    }

    fn run(&self, urls: &[&str]) {
        std::fs::write(
            self.folder.join("src/main.rs"),
            format!("#![deny(warnings)]\n{}{MAIN}{}}}\n", self.items, self.calls),
        )
        .unwrap();
        let printed = build_and_run(&self.folder, &["subgrounds", "serde", "serde_json"], urls);
        assert_eq!(printed.lines().count(), self.expected.len());
        let is_wrong = |(line, (_, roots)): &(&str, &(String, Vec<Value>))| {
            serde_json::from_str::<Value>(line).unwrap()["Ok"]
                != if let [only] = &roots[..] { only.clone() } else { json!(roots) }
        };
        let wrong: Vec<_> = printed
            .lines()
            .zip(&self.expected)
            .filter(is_wrong)
            .map(|(line, (text, _))| format!("{text}: {line:.300}"))
            .collect();
        assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    }
}

#[test]
fn every_recorded_query_that_has_a_typed_form_gives_its_answer() {
    let mut scratch = Scratch::new();
    let mut untyped = scratch.add_recording(0, "dex", &DEX);
    untyped.extend(scratch.add_recording(1, "pantry", &PANTRY));
    println!("{} are typed. These are not: {untyped:#?}", scratch.expected.len());
    assert!(
        [&DEX, &PANTRY]
            .iter()
            .flat_map(|it| &it.answers)
            .all(|it| !untyped.contains_key(&it.query))
    );
    assert_eq!(untyped.len(), 10);
    assert!(untyped.values().all(|it| it.contains("line 1, column")));

    let servers = [DEX.subgraph(), PANTRY.subgraph()].map(|it| it.serve().unwrap());
    let client = subgrounds::blocking::Client::new(servers[0].url()).unwrap();
    scratch.generate("variables", "dex", VARIABLES, "--no-schema-module").unwrap();
    for (call, operation, variables) in calls() {
        let document =
            Document::parse_operation(servers[0].subgraph().schema(), VARIABLES, operation)
                .unwrap();
        let document = document.with_variables(
            subgrounds::query::Variables::from_json(&variables.to_string()).unwrap(),
        );
        let data = client.fetch(&document).unwrap().data().deserialize().unwrap();
        scratch.expect(0, &format!("variables::{call}"), &document, &data);
    }
    std::fs::write(scratch.folder.join("described.graphql"), DESCRIBED).unwrap();
    scratch.generate("awkward", "described", AWKWARD, "").unwrap();
    let deep = nested_filter(20);
    assert!(
        scratch
            .generate("deep", "dex", &deep, "--no-schema-module")
            .unwrap()
            .contains("let any_of_")
    );
    let (document, data) = (client.parse(&deep).unwrap(), servers[0].subgraph().query(&deep));
    scratch.expect(0, "deep::pools()", &document, &data["data"]);
    // One with a schema module of its own, which nothing calls.
    scratch.generate("complete", "dex", VARIABLES, "").unwrap();
    scratch.run(&[servers[0].url(), servers[1].url()]);
}

fn codegen(text: &str, options: &str) -> Ran {
    let folder = Folder::new();
    folder.write("my-shop.graphql", SHOP);
    run(folder.command(&format!("codegen --schema my-shop.graphql {options}")).arg(text))
}

#[test]
fn the_output_reads_as_a_person_would_write_it() {
    let code = codegen(
        "query Labelled($label: String!) { shelves(where: {label: $label}) { name: id } }",
        "",
    )
    .ok();
    let expected = r#"use subgrounds::prelude::*;
use subgrounds::typed::ListQuery;

#[subgrounds::schema("my-shop.graphql")]
pub mod my_shop {}

/// Where items stand.
#[derive(Clone, Debug, PartialEq, Select)]
#[subgrounds(from = my_shop::Shelf)]
pub struct ShelfRow {
    #[subgrounds(rename = "id")]
    pub name: String,
}

pub fn labelled(label: &str) -> ListQuery<ShelfRow> {
    my_shop::shelves()
        .filter(my_shop::Shelf::label().eq(label))
        .first(100) // GraphQL's default. Remove this line to read every row.
        .select::<ShelfRow>()
}

// Keeps rustc from warning of a query that nothing calls yet.
const _: () = {
    let _ = labelled;
};
"#;
    assert_eq!(code, expected);
    assert!(
        codegen("{ shelves { id } }", "--no-schema-module --module graphs::shop")
            .ok()
            .contains("\nuse graphs::shop;\n")
    );
}

#[test]
fn names_and_comments_say_what_the_query_means() {
    let folder = Folder::new();
    folder.write("described.graphql", DESCRIBED);
    let code = run(folder.command("codegen --schema described.graphql").arg(AWKWARD)).ok();
    let structs = code.lines().filter_map(|it| it.strip_prefix("pub struct ")?.split(' ').next());
    let structs: Vec<_> = structs.take(7).collect();
    assert_eq!(
        structs,
        [
            "NounRow",
            "NounIdRow",
            "CourtIdRow",
            "CourtTreeChildrenRow",
            "ChildrenRow",
            "CourtRow",
            "TopNounRow"
        ]
    );
    for line in [
        "/// One picture, sold at an auction.",
        "    /// Who holds it now.",
        "// The client pages by itself, so the loop around this query can go.",
        ".unwrap_or_default()",
        "|mut nouns|",
    ] {
        assert!(code.contains(line), "no {line:?} in {code}");
    }
    assert_eq!(code.matches("pages by itself").count(), 2);
    assert!(!code.contains("|| Filter::default()") && !code.contains("dead_code"));
}

#[test]
fn what_cannot_be_typed_is_an_error_at_its_line() {
    let text = "query A($x: Boolean!) { shelves { ...F } }\nfragment F on Shelf {\n  label @include(if: $x)\n}";
    codegen(text, "")
        .fails(3, "line 3, column 3: `label` in `F` cannot be typed: `@include(if: $x)`");
    codegen("{ shelves { lable } }", "").fails(3, "`label`");
    codegen("{ shelves { ...F } } fragment F on Shelf { ...F }", "").fails(3, "uses itself");
    codegen("fragment F on Shelf { id }", "").fails(3, "no query");
}
