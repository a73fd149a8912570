use std::time::Duration;

use subgrounds::prelude::*;
use subgrounds::query::DocumentResponse;
use subgrounds::{ErrorKind, Watch};
use subgrounds_testkit::{Fault, Reorganisation, Subgraph};
use tokio::time::{sleep, timeout};

use crate::harness::*;

const FIRST_NOTE: &str = "{ notes(first: 1) { text } }";
const SECOND: Duration = Duration::from_secs(1);

fn watch(subgraph: &Subgraph) -> Watch<DocumentResponse> {
    let client = builder(subgraph).retries(0).build().unwrap();
    client.watch(&parse(subgraph, FIRST_NOTE)).every(SECOND)
}

fn text(response: &DocumentResponse) -> String {
    response.data().deserialize::<serde_json::Value>().unwrap()["notes"][0]["text"]
        .as_str()
        .unwrap()
        .to_owned()
}

/// The next text and its block, if one comes within 4.5 polls.
async fn next(watch: &mut Watch<DocumentResponse>) -> Option<(String, u64)> {
    let update = timeout(SECOND * 9 / 2, watch.next()).await.ok()?.unwrap().unwrap();
    Some((text(&update.value), update.block.unwrap().number()))
}

#[tokio::test(start_paused = true)]
async fn only_a_result_that_differs_is_yielded_and_an_old_head_costs_one_small_request() {
    let subgraph = notes();
    let mut watch = watch(&subgraph);
    assert_eq!(next(&mut watch).await, Some(("old".into(), 100)));
    subgraph.reset_stats();
    assert_eq!(next(&mut watch).await, None);
    assert!(
        subgraph.stats().requests == 4 && subgraph.stats().bytes_sent < 4 * 350,
        "{:?}",
        subgraph.stats()
    );
    subgraph.mine([note(7, "elsewhere")]).unwrap();
    assert_eq!(next(&mut watch).await, None);
    subgraph.mine([note(0, "new")]).unwrap();
    assert_eq!(next(&mut watch).await, Some(("new".into(), 102)));
    subgraph.reorganise_as(Reorganisation::Unreported, 102, []).unwrap();
    assert_eq!(next(&mut watch).await, Some(("old".into(), 102)));
}

#[tokio::test(start_paused = true)]
async fn a_slow_consumer_gets_the_latest_and_an_error_is_an_item() {
    let subgraph = notes();
    let mut watch = watch(&subgraph);
    next(&mut watch).await;
    for text in ["a", "b", "c"] {
        subgraph.mine([note(0, text)]).unwrap();
        sleep(SECOND * 5).await;
    }
    subgraph.inject(Fault::Html(502));
    assert!(watch.next().await.unwrap().unwrap_err().is_network());
    assert_eq!(next(&mut watch).await, Some(("c".into(), 103)));
}

#[tokio::test(start_paused = true)]
async fn a_lagging_indexer_never_takes_it_back_and_is_reported_if_it_stays() {
    let subgraph = notes();
    subgraph.mine([note(0, "new")]).unwrap();
    let mut watch = watch(&subgraph);
    next(&mut watch).await;
    subgraph.set_head(100);
    assert_eq!(next(&mut watch).await, None);
    assert_error(
        &watch.next().await.unwrap().unwrap_err(),
        ErrorKind::BlockUnavailable,
        "seen at block 101",
    );
}

#[tokio::test(start_paused = true)]
async fn a_shared_value_outlives_errors_shows_its_age_and_stops_with_its_last_clone() {
    let subgraph = notes();
    let shared = watch(&subgraph).share().await.unwrap();
    subgraph.mine([note(0, "new")]).unwrap();
    sleep(SECOND * 30).await;
    let clone = shared.clone();
    assert!(text(&clone.latest().value) == "new" && clone.age() <= SECOND);
    subgraph.inject_always(Fault::Reset);
    sleep(SECOND * 30).await;
    assert!(
        text(&clone.latest().value) == "new"
            && clone.age() >= SECOND * 29
            && clone.error().is_some()
    );
    subgraph.clear_faults();
    drop(shared);
    sleep(SECOND * 2).await;
    assert!(clone.age() <= SECOND && clone.error().is_none());
    drop(clone);
    subgraph.reset_stats();
    sleep(SECOND * 30).await;
    assert_eq!(subgraph.stats().requests, 0);
}

#[test]
fn without_a_runtime_it_ends_with_an_error() {
    use futures_util::FutureExt;
    let items: Vec<_> = watch(&notes()).collect().now_or_never().unwrap();
    assert!(matches!(items.as_slice(), [Err(error)] if error.kind() == ErrorKind::Config));
}
