//! The 55 answers that a real graph-node gave with its caps lifted, through `serve` and `query`.
//!
//! With `SUBGROUNDS_TEST_URL`, the tests that need no other caps ask that server.

use std::path::Path;

use serde_json::{Value, json};

use crate::harness::{self, Folder, Served, run};
use crate::recordings::{Answer, DEX};

const SHARDED: [&str; 7] =
    ["all-by-id", "empty", "skip-past-cap", "text-ids", "int8-ids", "nested", "interface"];

struct Recorded {
    url: String,
    folder: Folder,
    _server: Option<Served>,
}

impl Recorded {
    fn with_caps(caps: &str) -> Self {
        let folder = Folder::new();
        if let Some(url) = DEX.real_url.clone().filter(|_| caps.is_empty()) {
            return Self { url, folder, _server: None };
        }
        let mut serve = folder.command(&format!("serve --port 0 {caps} --schema"));
        serve.arg(DEX.folder.join("schema.graphql")).arg("--data");
        let server = Served::start(serve.arg(DEX.folder.join("entities.jsonl.gz")));
        Self { url: server.url.clone(), folder, _server: Some(server) }
    }

    fn run(&self, answer: &Answer, options: &str) -> harness::Ran {
        self.folder.write("query.graphql", &answer.query);
        let mut command =
            self.folder.command(&format!("query {} --file query.graphql {options}", self.url));
        run(command.envs(std::env::var_os("GRAPH_API_KEY").map(|key| ("GRAPH_API_KEY", key))))
    }

    fn assert_exact(&self, answer: &Answer, options: &str) {
        assert!(answer.is(&self.run(answer, options).json()), "{} {options}", answer.name);
    }
}

#[test]
fn all_are_exact() {
    let recorded = Recorded::with_caps("");
    DEX.answers.iter().for_each(|answer| recorded.assert_exact(answer, ""));
}

#[test]
fn all_are_exact_when_first_is_capped_at_100_and_skip_at_0() {
    let recorded = Recorded::with_caps("--max-first 100 --max-skip 0");
    DEX.answers.iter().for_each(|answer| recorded.assert_exact(answer, ""));
    recorded.run(DEX.answer("first-1001"), "--strategy skip").fails(3, "100");
}

#[test]
fn each_strategy_is_exact_or_fails() {
    let recorded = Recorded::with_caps("");
    for (strategy, name) in [
        ("keyset", "nested"),
        ("legacy", "ties-desc"),
        ("shallow", "all-by-id"),
        ("skip", "first-omitted"),
    ] {
        recorded.assert_exact(DEX.answer(name), &format!("--strategy {strategy}"));
    }
    recorded
        .run(DEX.answer("nested-under-object"), "--strategy shallow")
        .fails(3, "--strategy keyset");
}

/// Has DuckDB read the exports in a folder, and gives the number that equal their answers.
fn read_back(folder: &Folder, answers: &[Value], sharded: &[&str]) -> String {
    folder.write("expected.json", json!({ "answers": answers, "sharded": sharded }).to_string());
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/read_back.py");
    run(folder.program(&std::env::var("SUBGROUNDS_TEST_PYTHON").unwrap()).arg(script)).ok()
}

#[test]
#[ignore = "needs SUBGROUNDS_TEST_PYTHON to name a Python that has duckdb"]
fn exports_and_the_union_of_four_shards_read_back_by_duckdb_equal_the_answers() {
    let recorded = Recorded::with_caps("");
    recorded.folder.run(&format!("schema pull {} --output dex.json", recorded.url)).ok();
    for answer in &DEX.answers {
        let export = |options| recorded.run(answer, &format!("--schema dex.json {options}")).ok();
        let name = &answer.name;
        for format in ["csv", "jsonl", "parquet"] {
            // One recorded id is `=1+1`.
            export(format!("--no-formula-guard --output {name}.{format}"));
        }
        for shard in (1..=4).filter(|_| SHARDED.contains(&name.as_str())) {
            export(format!("--block 1000 --shard {shard}/4 --output {name}-{shard}.parquet"));
        }
    }
    let expected =
        |it: &Answer| json!({ "name": it.name, "query": it.query, "data": DEX.data(it) });
    let equal = read_back(
        &recorded.folder,
        &DEX.answers.iter().map(expected).collect::<Vec<_>>(),
        &SHARDED,
    );
    assert_eq!(equal, format!("{} exports are equal\n", 55 * 3 + SHARDED.len()));
}

#[test]
#[ignore = "needs SUBGROUNDS_TEST_PYTHON to name a Python that has duckdb"]
fn every_type_and_odd_text_survive_duckdb() {
    let odd = ["", " ", "a,\"b\"", "two\nlines\r\n", "=1+1", "#", "NULL", "\\N", "🦄", "\t;"];
    let books =
        "{ shelves { label books { copies price pages serial printed signed code editions } } }";
    let folder = Folder::new();
    let cases = [
        ("types", harness::shop().serve().unwrap(), books),
        ("text", harness::labelled(&odd), "{ shelves { label id } }"),
    ];
    let answers = cases.map(|(name, server, query)| {
        for format in ["csv", "jsonl", "parquet"] {
            folder
                .query(server.url(), query, &format!("--no-formula-guard -o {name}.{format}"))
                .ok();
        }
        let data = server.subgraph().query(query)["data"].take();
        json!({ "name": name, "query": query, "data": data })
    });
    assert_eq!(read_back(&folder, &answers, &[]), "6 exports are equal\n");
}
