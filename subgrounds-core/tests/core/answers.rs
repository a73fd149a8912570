//! The answers that a real graph-node gave with its caps lifted.
//!
//! Where the environment names a real node, the tests that need no other caps or wording ask it.

use subgrounds::pagination::{LegacyStrategy, ShallowStrategy, Strategy};
use subgrounds::{Client, ClientBuilder, Error};

use crate::harness::{builder, client, fetch, parse};
use crate::recordings::{DEX, PANTRY, Recording};

fn server(recording: &Recording) -> ClientBuilder {
    recording.real_url.as_ref().map(Client::builder).unwrap_or_else(|| {
        tokio::time::pause();
        builder(&recording.subgraph())
    })
}

/// The queries that end in an error. A wrong answer fails the test.
async fn failures<'a>(recording: &'a Recording, client: &Client) -> Vec<(&'a str, Error)> {
    let (subgraph, mut failures) = (recording.subgraph(), Vec::new());
    for answer in &recording.answers {
        match fetch(client, &parse(&subgraph, &answer.query)).await {
            Ok(ours) => assert!(answer.is(&ours), "{} is wrong", answer.name),
            Err(error) => failures.push((answer.name.as_str(), error)),
        }
    }
    failures
}

#[tokio::test]
async fn all_are_exact() {
    assert_eq!(failures(&DEX, &server(&DEX).build().unwrap()).await, []);
}

#[tokio::test]
async fn all_are_exact_in_pages_of_100_without_skip() {
    let client = server(&DEX).page_size(100).max_skip(0).build().unwrap();
    assert_eq!(failures(&DEX, &client).await, []);
}

#[tokio::test]
async fn all_of_the_pantry_are_exact_also_without_skip() {
    let server = server(&PANTRY);
    for client in [server.clone(), server.page_size(100).max_skip(0)] {
        assert_eq!(failures(&PANTRY, &client.build().unwrap()).await, []);
    }
}

#[tokio::test(start_paused = true)]
async fn all_are_exact_when_the_server_caps_first_at_100_and_skip_at_0() {
    assert_eq!(failures(&DEX, &client(&DEX.subgraph().with_limits(100, 0))).await, []);
}

#[tokio::test(start_paused = true)]
async fn all_are_exact_through_the_gateway() {
    for recording in [&DEX, &PANTRY] {
        let gateway =
            recording.subgraph().with_limits(500, 1000).with_gateway().with_api_key("the-key");
        let client = builder(&gateway).api_key("the-key").build().unwrap();
        assert_eq!(failures(recording, &client).await, []);
    }
}

/// How many are exact. The others must point to the default.
async fn exact_with(strategy: Strategy) -> usize {
    let failures = failures(&DEX, &server(&DEX).build().unwrap().with_strategy(strategy)).await;
    for (name, error) in &failures {
        assert!(error.to_string().contains("KeysetStrategy"), "{name}: {error}");
    }
    DEX.answers.len() - failures.len()
}

#[tokio::test]
async fn the_legacy_strategy_is_exact_on_39() {
    assert_eq!(exact_with(Strategy::of::<LegacyStrategy>()).await, 39);
}

#[tokio::test]
async fn the_shallow_strategy_is_exact_on_32() {
    assert_eq!(exact_with(Strategy::of::<ShallowStrategy>()).await, 32);
}
