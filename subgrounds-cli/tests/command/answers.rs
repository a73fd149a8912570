//! The 55 answers that a real graph-node gave with its caps lifted, through `serve` and `query`.
//!
//! With `SUBGROUNDS_TEST_URL`, the tests that need no other caps ask that server.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Deserializer, Value, json};

use crate::corpus::corpus;
use crate::harness::{self, Folder, Served, run};

const SHARDED: [&str; 7] =
    ["all-by-id", "empty", "skip-past-cap", "text-ids", "int8-ids", "nested", "interface"];

#[derive(Deserialize, Serialize)]
struct Answer {
    name: String,
    query: String,
    data: Value,
}

struct Recorded {
    answers: Vec<Answer>,
    url: String,
    folder: Folder,
    _server: Option<Served>,
}

impl Recorded {
    fn with_caps(caps: &str) -> Option<Self> {
        let (dex, folder) = (corpus()?.join("dex"), Folder::new());
        let file = flate2::read::GzDecoder::new(File::open(dex.join("answers.jsonl.gz")).unwrap());
        let text = std::io::read_to_string(file).unwrap();
        let answers: Vec<Answer> =
            Deserializer::from_str(&text).into_iter().map(Result::unwrap).collect();
        assert_eq!(answers.len(), 55);
        let outside = std::env::var("SUBGROUNDS_TEST_URL").ok().filter(|_| caps.is_empty());
        let server = outside.is_none().then(|| {
            let mut serve = folder.command(&format!("serve --port 0 {caps} --schema"));
            Served::start(
                serve
                    .arg(dex.join("schema.graphql"))
                    .arg("--data")
                    .arg(dex.join("entities.jsonl.gz")),
            )
        });
        let url = server.as_ref().map(|it| it.url.clone()).or(outside)?;
        Some(Self { answers, url, folder, _server: server })
    }

    fn run(&self, answer: &Answer, options: &str) -> harness::Ran {
        self.folder.write("query.graphql", &answer.query);
        let mut command =
            self.folder.command(&format!("query {} --file query.graphql {options}", self.url));
        run(command.envs(std::env::var_os("GRAPH_API_KEY").map(|key| ("GRAPH_API_KEY", key))))
    }

    fn assert_exact(&self, answer: &Answer, options: &str) {
        assert!(self.run(answer, options).json() == answer.data, "{} {options}", answer.name);
    }

    fn named(&self, name: &str) -> &Answer {
        self.answers.iter().find(|it| it.name == name).unwrap()
    }
}

#[test]
fn all_are_exact() {
    let Some(recorded) = Recorded::with_caps("") else { return };
    recorded.answers.iter().for_each(|answer| recorded.assert_exact(answer, ""));
}

#[test]
fn all_are_exact_when_first_is_capped_at_100_and_skip_at_0() {
    let Some(recorded) = Recorded::with_caps("--max-first 100 --max-skip 0") else { return };
    recorded.answers.iter().for_each(|answer| recorded.assert_exact(answer, ""));
    recorded.run(recorded.named("first-1001"), "--strategy skip").fails(3, "100");
}

#[test]
fn each_strategy_is_exact_or_fails() {
    let Some(recorded) = Recorded::with_caps("") else { return };
    for (strategy, name) in [
        ("keyset", "nested"),
        ("legacy", "ties-desc"),
        ("shallow", "all-by-id"),
        ("skip", "first-omitted"),
    ] {
        recorded.assert_exact(recorded.named(name), &format!("--strategy {strategy}"));
    }
    recorded.run(recorded.named("nested-under-object"), "--strategy shallow").fails(3, "Keyset");
}

/// A Python that has the `duckdb` package. Without one, says that the calling test was skipped.
fn python() -> Option<String> {
    let python = std::env::var("SUBGROUNDS_TEST_PYTHON").ok();
    if python.is_none() {
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        let _ = writeln!(std::io::stderr(), "SKIPPED {test}: SUBGROUNDS_TEST_PYTHON is not set");
    }
    python
}

/// Has DuckDB read the exports in a folder, and gives the number that equal their answers.
fn read_back(python: &str, folder: &Folder, answers: &[Answer], sharded: &[&str]) -> String {
    folder.write("expected.json", json!({ "answers": answers, "sharded": sharded }).to_string());
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/read_back.py");
    run(folder.program(python).arg(script)).ok()
}

#[test]
fn exports_and_the_union_of_four_shards_read_back_by_duckdb_equal_the_answers() {
    let Some(python) = python() else { return };
    let Some(recorded) = Recorded::with_caps("") else { return };
    recorded.folder.run(&format!("schema pull {} --output dex.json", recorded.url)).ok();
    for answer in &recorded.answers {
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
    let equal = read_back(&python, &recorded.folder, &recorded.answers, &SHARDED);
    assert_eq!(equal, format!("{} exports are equal\n", 55 * 3 + SHARDED.len()));
}

#[test]
fn every_type_and_odd_text_survive_duckdb() {
    let Some(python) = python() else { return };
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
        Answer { name: name.into(), query: query.into(), data }
    });
    assert_eq!(read_back(&python, &folder, &answers, &[]), "6 exports are equal\n");
}
