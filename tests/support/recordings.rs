//! The recordings of a real graph-node. `tests/recordings/README.md` describes them.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sha2::{Digest, Sha256};
use subgrounds_testkit::{EntitySchema, Subgraph};

pub(crate) static DEX: LazyLock<Recording> =
    LazyLock::new(|| Recording::new("dex", "SUBGROUNDS_TEST_URL", 55));
pub(crate) static PANTRY: LazyLock<Recording> =
    LazyLock::new(|| Recording::new("pantry", "SUBGROUNDS_TEST_PANTRY_URL", 9));

pub(crate) struct Recording {
    pub(crate) folder: PathBuf,
    pub(crate) answers: Vec<Answer>,
    /// A real node that holds the rows, if the environment names one.
    pub(crate) real_url: Option<String>,
    subgraph: OnceLock<Subgraph>,
}

/// What the node answered with its caps lifted.
#[derive(Deserialize)]
pub(crate) struct Answer {
    pub(crate) name: String,
    pub(crate) query: String,
    sha256: String,
}

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .find(|it| it.join("tests/recordings").is_dir())
        .unwrap()
}

/// Real subgraphs' schemas, which live beside the repository.
pub(crate) fn third_party(path: &str) -> PathBuf {
    let path = repository().join("../shared/corpus").join(path);
    assert!(path.exists(), "{} is absent", path.display());
    path
}

fn read_lines<T: DeserializeOwned>(path: &Path) -> Vec<T> {
    std::fs::read_to_string(path)
        .unwrap()
        .lines()
        .map(|it| serde_json::from_str(it).unwrap())
        .collect()
}

impl Recording {
    fn new(name: &str, url_variable: &str, count: usize) -> Self {
        let folder = repository().join("tests/recordings").join(name);
        let answers: Vec<Answer> = read_lines(&folder.join("answers.jsonl"));
        assert_eq!(answers.len(), count);
        Self {
            folder,
            answers,
            real_url: std::env::var(url_variable).ok(),
            subgraph: OnceLock::new(),
        }
    }

    /// A local subgraph of the rows, with the usual caps.
    pub(crate) fn subgraph(&self) -> Subgraph {
        let load = || {
            let schema = EntitySchema::from_file(self.folder.join("schema.graphql")).unwrap();
            Subgraph::builder(schema)
                .rows_file(self.folder.join("entities.jsonl.gz"))
                .build()
                .unwrap()
        };
        self.subgraph.get_or_init(load).fork()
    }

    /// Each has a `group`, a `request` and a `response`.
    pub(crate) fn exchanges(&self) -> Vec<Value> {
        read_lines(&self.folder.join("exchanges.jsonl"))
    }

    pub(crate) fn answer(&self, name: &str) -> &Answer {
        self.answers.iter().find(|it| it.name == name).unwrap()
    }

    /// An answer's data: that of the local subgraph, checked against the recorded digest.
    #[track_caller]
    pub(crate) fn data(&self, answer: &Answer) -> Value {
        let mut reply = self.subgraph().with_limits(u32::MAX, u32::MAX).query(&answer.query);
        assert!(answer.is(&reply["data"]), "{}: {}", answer.name, reply["errors"]);
        reply["data"].take()
    }
}

impl Answer {
    pub(crate) fn is(&self, data: &Value) -> bool {
        let mut sorted = data.clone();
        sorted.sort_all_objects();
        format!("{:x}", Sha256::digest(sorted.to_string())) == self.sha256
    }
}
