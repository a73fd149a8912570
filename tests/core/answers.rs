//! The 55 answers that a real graph-node gave with its caps lifted.
//!
//! With `SUBGROUNDS_TEST_URL`, the tests that need no other caps or wording ask that server.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::sync::OnceLock;

use flate2::read::GzDecoder;
use serde::Deserialize;
use serde_json::Value;
use subgrounds::pagination::{LegacyStrategy, ShallowStrategy, Strategy};
use subgrounds::{Client, ClientBuilder, Error};
use subgrounds_testkit::{EntitySchema, Subgraph};

use crate::corpus::corpus;
use crate::harness::{builder, client, fetch, parse};

#[derive(Deserialize)]
struct Answer {
    name: String,
    query: String,
    data: Value,
}

struct Recorded {
    subgraph: Subgraph,
    answers: Vec<Answer>,
}

fn recorded() -> Option<&'static Recorded> {
    static RECORDED: OnceLock<Recorded> = OnceLock::new();
    let dex = corpus()?.join("dex");
    Some(RECORDED.get_or_init(|| {
        let schema = EntitySchema::from_file(dex.join("schema.graphql")).unwrap();
        let rows = Subgraph::builder(schema).rows_file(dex.join("entities.jsonl.gz"));
        let file = File::open(dex.join("answers.jsonl.gz")).unwrap();
        let lines = BufReader::new(GzDecoder::new(file)).lines();
        let answers: Vec<_> = lines.map(|it| serde_json::from_str(&it.unwrap()).unwrap()).collect();
        assert_eq!(answers.len(), 55);
        Recorded { subgraph: rows.build().unwrap(), answers }
    }))
}

impl Recorded {
    fn server(&self) -> ClientBuilder {
        match std::env::var("SUBGROUNDS_TEST_URL") {
            Ok(url) => Client::builder(url),
            Err(_) => self.local(&self.subgraph.fork()),
        }
    }

    fn local(&self, subgraph: &Subgraph) -> ClientBuilder {
        tokio::time::pause();
        builder(subgraph)
    }

    /// The queries that end in an error. A wrong answer fails the test.
    async fn failures(&self, client: &Client) -> Vec<(&str, Error)> {
        let mut failures = Vec::new();
        for Answer { name, query, data } in &self.answers {
            match fetch(client, &parse(&self.subgraph, query)).await {
                Ok(ours) => assert!(ours == *data, "{name} is wrong"),
                Err(error) => failures.push((name.as_str(), error)),
            }
        }
        failures
    }
}

#[tokio::test]
async fn all_are_exact() {
    let Some(recorded) = recorded() else { return };
    assert_eq!(recorded.failures(&recorded.server().build().unwrap()).await, []);
}

#[tokio::test]
async fn all_are_exact_in_pages_of_100_without_skip() {
    let Some(recorded) = recorded() else { return };
    let client = recorded.server().page_size(100).max_skip(0).build().unwrap();
    assert_eq!(recorded.failures(&client).await, []);
}

#[tokio::test(start_paused = true)]
async fn all_are_exact_when_the_server_caps_first_at_100_and_skip_at_0() {
    let Some(recorded) = recorded() else { return };
    assert_eq!(recorded.failures(&client(&recorded.subgraph.with_limits(100, 0))).await, []);
}

#[tokio::test(start_paused = true)]
async fn all_are_exact_through_the_gateway() {
    let Some(recorded) = recorded() else { return };
    let gateway = recorded.subgraph.with_limits(500, 1000).with_gateway().with_api_key("the-key");
    let client = builder(&gateway).api_key("the-key").build().unwrap();
    assert_eq!(recorded.failures(&client).await, []);
}

async fn failures_of(recorded: &Recorded, strategy: Strategy) -> Vec<&str> {
    let client = recorded.server().build().unwrap().with_strategy(strategy);
    let failures = recorded.failures(&client).await;
    for (name, error) in &failures {
        assert!(error.to_string().contains("KeysetStrategy"), "{name}: {error}");
    }
    failures.into_iter().map(|(name, _)| name).collect()
}

#[tokio::test]
async fn the_legacy_strategy_is_exact_or_points_to_the_default() {
    let Some(recorded) = recorded() else { return };
    let failures = failures_of(recorded, Strategy::of::<LegacyStrategy>()).await;
    for name in ["all-by-id", "ties-asc", "ties-desc", "nested"] {
        assert!(!failures.contains(&name), "{name}");
    }
}

#[tokio::test]
async fn the_shallow_strategy_is_exact_or_points_to_the_default() {
    let Some(recorded) = recorded() else { return };
    let failures = failures_of(recorded, Strategy::of::<ShallowStrategy>()).await;
    assert!(failures.contains(&"nested") && !failures.contains(&"ties-desc"), "{failures:?}");
}
