//! The hook that is called for every HTTP request. Any time here is on a paused clock.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use subgrounds::prelude::*;
use subgrounds::{ClientBuilder, RequestOutcome};
use subgrounds_testkit::Fault;
use tokio::time::{sleep, timeout};

use crate::harness::*;

#[derive(Clone, Debug)]
struct Seen {
    query: String,
    endpoint: String,
    outcome: String,
    bytes: u64,
    duration: Duration,
}

fn metered(builder: ClientBuilder) -> (Client, impl Fn() -> Vec<Seen>) {
    let all = Arc::new(Mutex::new(Vec::new()));
    let written = all.clone();
    let builder = builder.on_request(move |request| {
        let outcome = match request.outcome {
            RequestOutcome::Failed(error) => error.to_string(),
            other => format!("{other:?}"),
        };
        let (query, endpoint) = (request.query.into(), request.endpoint.into());
        let (bytes, duration) = (request.bytes, request.duration);
        written.lock().unwrap().push(Seen { query, endpoint, outcome, bytes, duration });
    });
    (builder.build().unwrap(), move || std::mem::take(&mut *all.lock().unwrap()))
}

#[tokio::test(start_paused = true)]
async fn its_count_is_the_servers_through_retries_failover_and_polls() {
    let (first, second) = (notes(), notes());
    let builder = in_tens(&first).transport(Fleet::of(&[&first, &second])).fallback(url_of(1));
    let (client, take) = metered(builder.prefer_fresher(5, Duration::from_secs(7)));
    let query = parse(&first, ALL_NOTES);
    let (mut feed, mut watch) = (client.changes(&query), client.watch(&query));
    let faults = [Fault::Html(502), Fault::Reset, Fault::Hang, Fault::Lag(3), Fault::Html(429)];
    client.schema().await.unwrap();
    for (number, fault) in (0..).zip(faults) {
        first.inject(fault.clone());
        second.inject(fault);
        first.mine([note(number, "new")]).unwrap();
        second.mine([note(number, "new")]).unwrap();
        client.fetch(&query).await.unwrap();
        feed.try_next().await.unwrap();
        watch.try_next().await.unwrap();
        // Idle polls, which end between two of them.
        assert!(timeout(Duration::from_secs(9), watch.next()).await.is_err());
    }
    let seen = take();
    for (index, server) in [&first, &second].into_iter().enumerate() {
        let own = || seen.iter().filter(|it| it.endpoint == url_of(index));
        let stats = server.stats();
        assert_eq!(own().count() as u64, stats.requests);
        assert_eq!(own().map(|it| it.bytes).sum::<u64>(), stats.bytes_sent);
        assert!(own().any(|it| it.outcome == "Answered"));
    }
    assert!(seen.iter().any(|it| it.outcome.contains("HTTP 502")));
    assert!(seen.iter().all(|it| it.duration >= Duration::from_millis(20)));
}

#[tokio::test(start_paused = true)]
async fn every_kind_of_read_gives_its_querys_name() {
    let subgraph = notes();
    let (client, take) = metered(in_tens(&subgraph).rpc(RPC_URL));
    let names = || {
        let mut names: Vec<_> = take().into_iter().map(|it| it.query).collect();
        names.dedup();
        names
    };
    let query = parse(&subgraph, ALL_NOTES);
    client.count(&query).await.unwrap();
    client.history(&query, 98..=100).try_collect::<Vec<_>>().await.unwrap();
    client.changes(&query).try_next().await.unwrap();
    client.watch(&query).try_next().await.unwrap();
    assert_eq!(names(), ["notes"]);
    client.fetch(&parse(&subgraph, "query Board { notes { id } }")).await.unwrap();
    client.named("mine").changes(&query).try_next().await.unwrap();
    client.schema().await.unwrap();
    client.blocks_at(["2023-11-14T22:20:00Z"]).await.unwrap();
    assert_eq!(names(), ["Board", "mine", "__schema", "_meta", "eth_getBlockByNumber"]);
}

#[tokio::test(start_paused = true)]
async fn a_dropped_read_reports_its_request_as_cancelled_and_no_key() {
    let subgraph = notes();
    let builder = Client::builder(format!("{URL}/hunter2-hunter2")).api_key("hunter2-hunter2");
    let transport =
        InProcess(subgraph.clone(), subgrounds_testkit::Capacity::new(0, Duration::ZERO));
    let (client, take) = metered(builder.transport(transport));
    subgraph.inject(Fault::Html(502));
    subgraph.inject(Fault::Hang);
    let query = parse(&subgraph, ALL_NOTES);
    assert!(timeout(Duration::from_secs(5), client.fetch(&query)).await.is_err());
    sleep(Duration::from_secs(1)).await;
    let seen = take();
    assert!(seen.len() == 2 && seen[1].outcome == "Cancelled", "{seen:?}");
    assert!(!format!("{seen:?}").contains("hunter2"));
}
