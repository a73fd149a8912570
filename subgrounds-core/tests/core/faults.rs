//! Each fault of a server, a proxy or the gateway, and what the client does about it.

use std::time::Duration;

use subgrounds::pagination::{LegacyStrategy, Strategy};
use subgrounds::{ClientBuilder, ErrorKind};
use subgrounds_testkit::{Fault, GatewayError, IndexerError, Subgraph};
use tokio::time::Instant;

use crate::harness::*;

fn unattestable(message: &str) -> Fault {
    Fault::bad_indexer(IndexerError::Unattestable(message.to_owned()))
}

fn raw(status: u16, body: impl Into<Vec<u8>>) -> Fault {
    Fault::Raw { status, body: body.into() }
}

#[tokio::test(start_paused = true)]
async fn a_transient_error_is_retried_at_any_page() {
    let lag = IndexerError::MissingBlock { block: 100, latest: 98 };
    let pruned = IndexerError::MissingBlock { block: 100, latest: 900 };
    let syncing = IndexerError::MissingBlock { block: 21_000_000, latest: 12_000_000 };
    let more = [
        Fault::Hang,
        Fault::Html(504),
        Fault::bad_indexer(lag),
        Fault::bad_indexer(IndexerError::UnknownHash),
        Fault::Gateway(GatewayError::BadIndexers(vec![pruned, IndexerError::Timeout])),
        unattestable("service is overloaded and can not run the query right now"),
        Fault::DataWithErrors("database unavailable".to_owned()),
        raw(200, b"{\"data\": \xff}"),
        raw(200, r#"{"data": null}"#),
        raw(200, ""),
        unattestable("Failed to get entities from store: server closed the connection"),
        unattestable(
            "Store error: query execution failed: Subgraph `Qm` has not started syncing yet",
        ),
        Fault::Gateway(GatewayError::BadIndexers(vec![syncing, IndexerError::Timeout])),
    ];
    for fault in Fault::transient().into_iter().chain(more) {
        for request in [1, 3] {
            let subgraph = notes();
            subgraph.inject_at(request, fault.clone());
            assert_exact(in_tens(&subgraph), &subgraph, ALL_NOTES).await;
            assert!((6..=7).contains(&subgraph.stats().requests), "{fault:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_permanent_fault_ends_the_read_at_once() {
    use GatewayError::*;
    let auth = [MissingKey, MalformedKey, UnknownKey, PaymentRequired, SpendLimit];
    let auth = auth.map(|it| (Fault::Gateway(it), ErrorKind::Auth, "auth error: "));
    let others = [
        (Fault::Gateway(SubgraphNotFound("x".into())), ErrorKind::Rejected, "not found: x"),
        (Fault::Gateway(BadQuery("no".into())), ErrorKind::Rejected, "bad query: no"),
        (Fault::bad_indexer(IndexerError::IndexingError), ErrorKind::Indexing, "has failed"),
        (unattestable("Failed to get entities"), ErrorKind::Rejected, "Failed to get"),
        (Fault::DataWithErrors("half of it".into()), ErrorKind::Rejected, "half of it"),
        (Fault::DataWithErrors("indexing_error".into()), ErrorKind::Indexing, "allow"),
        (Fault::Html(403), ErrorKind::Auth, "HTTP 403"),
        (Fault::Html(404), ErrorKind::Network, "HTTP 404"),
        (raw(400, r#"{"errors": [{"message": "bad"}]}"#), ErrorKind::Rejected, "bad"),
        (raw(200, r#"{"data": {}}"#), ErrorKind::Pagination, "has no `notes`"),
        (raw(200, r#"{"data": {"notes": [{}]}}"#), ErrorKind::Pagination, "left `id` out"),
        (raw(200, r#"{"message":"Not found"}"#), ErrorKind::Config, "`/subgraphs/name/NAME`"),
        (Fault::IgnoreCursor, ErrorKind::Pagination, "ignored the cursor"),
    ];
    for (fault, kind, words) in auth.into_iter().chain(others) {
        let subgraph = notes();
        subgraph.inject_at(2, fault);
        let error = run(in_tens(&subgraph), &subgraph, ALL_NOTES).await.unwrap_err();
        assert_error(&error, kind, words);
        assert!(!error.is_transient() && subgraph.stats().requests == 2, "{error:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn retries_back_off_and_then_give_up_with_the_servers_words() {
    let (subgraph, start) = (notes(), Instant::now());
    subgraph.inject_always(Fault::Overloaded);
    let client = builder(&subgraph).retries(3).backoff(Duration::from_secs(10));
    let error = run(client, &subgraph, ALL_NOTES).await.unwrap_err();
    assert!(error.is_transient() && error.advice().is_some());
    assert!(error.server_messages()[0].starts_with("service is overloaded"));
    assert_eq!(subgraph.stats().requests, 4);
    // The clock is paused: this is the sum of the waits, each between half and all of its step.
    assert!((35..=70).contains(&start.elapsed().as_secs()));
}

#[tokio::test(start_paused = true)]
async fn retry_after_is_obeyed_unless_it_is_for_hours() {
    let (subgraph, start) = (notes(), Instant::now());
    let wait = |seconds| Fault::TooManyRequests { retry_after: Some(Duration::from_secs(seconds)) };
    subgraph.inject(wait(90));
    assert_exact(builder(&subgraph), &subgraph, ALL_NOTES).await;
    assert_eq!(start.elapsed().as_secs(), 90);
    subgraph.inject(wait(7200));
    let error = run(builder(&subgraph), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_error(&error, ErrorKind::RateLimited, "7200 seconds");
}

#[tokio::test(start_paused = true)]
async fn a_heavy_request_is_sent_again_smaller() {
    let once = Fault::too_heavy().into_iter().chain([
        unattestable("Query timed out"),
        unattestable("Store error: database query timed out"),
        Fault::Html(413),
    ]);
    let twice = [Fault::Hang, Fault::bad_indexer(IndexerError::Timeout)].map(|it| vec![it; 2]);
    for faults in once.map(|it| vec![it]).chain(twice) {
        let subgraph = notes();
        subgraph.log_requests();
        faults.iter().for_each(|fault| subgraph.inject(fault.clone()));
        assert_exact(builder(&subgraph), &subgraph, ALL_NOTES).await;
        assert!(sent(&subgraph)[faults.len()].contains("first: 333"), "{faults:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn nested_lists_shrink_until_the_server_takes_them() {
    let subgraph = exchange().with_max_entities(300);
    let query =
        "{ tokens(first: 3) { whitelistPools(first: 150) { id swaps(first: 90) { id } } } }";
    assert_exact(builder(&subgraph), &subgraph, query).await;
}

#[tokio::test(start_paused = true)]
async fn a_query_that_is_too_heavy_at_any_size_is_an_error() {
    let subgraph = notes();
    subgraph.inject_always(Fault::TooExpensive);
    let error = run(builder(&subgraph), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_error(&error, ErrorKind::TooHeavy, "too expensive");
    assert!(subgraph.stats().requests < 16);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_ignores_every_cursor_ends_in_an_error() {
    for query in [
        "{ swaps(first: 99999) { id } }",
        "{ swaps(first: 99999, orderBy: gasPrice, orderDirection: desc) { id } }",
        "{ swaps(first: 99999, orderBy: pool__id) { id } }",
        "{ swaps(first: 99999, orderBy: referrer__label, orderDirection: desc) { id } }",
        "{ pools(first: 9999) { swaps(first: 99999) { id } } }",
        r#"{ profileSearch(text: "trader", first: 99999) { id } }"#,
    ] {
        let subgraph = exchange();
        subgraph.inject_always(Fault::IgnoreCursor);
        let client = builder(&subgraph).page_size(100).max_requests(60);
        let error = run(client, &subgraph, query).await.unwrap_err();
        assert_error(&error, ErrorKind::Pagination, "the server ignored");
    }
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_stays_too_large_is_refused_without_a_retry() {
    let subgraph = notes();
    subgraph.inject_always(raw(200, " ".repeat(2000)));
    let error = run(builder(&subgraph).max_reply_bytes(1999), &subgraph, ALL_NOTES).await;
    assert_error(&error.unwrap_err(), ErrorKind::TooHeavy, "max_reply_bytes");
    // Pages of 1000, 333, 111, 37, 12, 4 and 1, and that without asking for the last key.
    assert_eq!(subgraph.stats().requests, 8);
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_nests_too_deep_is_refused_at_once() {
    let subgraph = notes();
    let deep = "[".repeat(100_000) + &"]".repeat(100_000);
    subgraph.inject_always(raw(200, format!(r#"{{"data": {{"notes": {deep}}}}}"#)));
    let error = run(builder(&subgraph), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_error(&error, ErrorKind::TooHeavy, "nests over 120 deep");
    assert_eq!(subgraph.stats().requests, 1);
}

#[tokio::test(start_paused = true)]
async fn a_timeout_on_every_tenth_request_costs_at_most_three_times_the_requests() {
    let legacy = Strategy::of::<LegacyStrategy>();
    for (strategy, pools) in [(Strategy::default(), 1200), (legacy, 60)] {
        let query = format!("{{ pools(first: {pools}) {{ id swaps(first: 99999) {{ id }} }} }}");
        let requests = async |period: u64| {
            let subgraph = exchange().with_limits(20, 5000);
            subgraph.on_request(move |number, subgraph| {
                if number % period == 0 {
                    subgraph.inject(Fault::QueryTimedOut);
                }
            });
            let client = client(&subgraph).with_strategy(strategy.clone());
            assert!(
                fetch(&client, &parse(&subgraph, &query)).await.unwrap()
                    == unlimited(&subgraph, &query)
            );
            subgraph.stats().requests
        };
        let (clean, faulty) = (requests(u64::MAX).await, requests(10).await);
        println!("{strategy:?}: {faulty} requests where {clean} do");
        assert!(faulty <= clean * 3, "{strategy:?}: {faulty} requests where {clean} do");
    }
}

#[tokio::test(start_paused = true)]
async fn advice_never_names_what_is_in_use_or_cannot_work() {
    let advice = async |client: ClientBuilder, subgraph: &Subgraph, query| {
        run(client.retries(0), subgraph, query).await.unwrap_err().advice().unwrap().to_owned()
    };
    let (failed, allowing) = (notes().with_gateway(), "{ notes(subgraphError: allow) { id } }");
    failed.fail_indexing(90);
    for query in [ALL_NOTES, allowing] {
        assert!(!advice(builder(&failed), &failed, query).await.contains("allow"));
    }
    let limited = notes();
    limited.inject_always(Fault::TooManyRequests { retry_after: None });
    let paced = builder(&limited).rate_limit(5, Duration::from_secs(1));
    assert!(advice(paced, &limited, ALL_NOTES).await.contains("lower the rate limit"));
    let capped = notes();
    capped.inject_always(unattestable(
        "The `first` argument must be between 0 and 1000, but is 5000",
    ));
    assert_eq!(advice(builder(&capped), &capped, ALL_NOTES).await, "Ask for less");
}
