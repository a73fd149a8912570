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
        "was at block 101",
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

#[tokio::test(start_paused = true)]
async fn a_receiver_wakes_only_for_a_new_result_and_keeps_the_polls_going() {
    let subgraph = notes();
    let shared = watch(&subgraph).share().await.unwrap();
    let mut receiver = shared.subscribe();
    subgraph.mine([note(7, "elsewhere")]).unwrap();
    assert!(timeout(SECOND * 5, receiver.changed()).await.is_err());
    assert_eq!(shared.latest().block.as_ref().unwrap().number(), 100);
    assert_eq!(shared.block().unwrap().number(), 101);
    drop(shared);
    subgraph.mine([note(0, "new")]).unwrap();
    receiver.changed().await.unwrap();
    assert_eq!(text(&receiver.borrow().value), "new");
    drop(receiver);
    subgraph.reset_stats();
    sleep(SECOND * 30).await;
    assert_eq!(subgraph.stats().requests, 0);
}

#[tokio::test(start_paused = true)]
async fn a_query_that_is_built_anew_is_read_again_at_the_same_head_only_if_it_differs() {
    let subgraph = notes();
    subgraph.mine([note(1, "second")]).unwrap();
    let query = parse(&subgraph, "query($n: Int) { notes(first: 1, skip: $n) { text } }");
    let mut skips = [0, 0, 0].into_iter();
    let build = move || query.with_variable("n", skips.next().unwrap_or(1));
    let mut watch = client(&subgraph).watch_with(build).every(SECOND);
    assert_eq!(next(&mut watch).await, Some(("old".into(), 101)));
    subgraph.reset_stats();
    assert_eq!(next(&mut watch).await, Some(("second".into(), 101)));
    assert_eq!(subgraph.stats().requests, 4);
}
