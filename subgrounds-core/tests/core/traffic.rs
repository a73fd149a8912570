//! How many requests a read makes, and how many at once. Any time here is on a paused clock.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::json;
use subgrounds::ErrorKind;
use subgrounds::prelude::*;
use subgrounds_testkit::{Fault, Row, Subgraph};
use tokio::time::{Instant, sleep};

use crate::harness::*;

/// With pages of 100, as many pages as 100,000 rows have by default.
const ROWS: u64 = 10_000;
const ALL: &str = "{ things(first: 999999) { id } }";

/// A field of the row that has this number.
type Field<T> = fn(u64) -> T;

fn things(id_type: &str, id: Field<String>, key: Field<u64>) -> Subgraph {
    let schema = format!("type Thing @entity {{ id: {id_type}! key: BigInt! }}");
    let row = |n| Row::new("Thing", json!({ "id": id(n), "key": key(n).to_string() }));
    Subgraph::builder(schema.parse().unwrap()).rows((0..ROWS).map(row)).build().unwrap()
}

fn hash(number: u64) -> String {
    format!("0x{:032x}", fastrand::Rng::with_seed(number).u128(..))
}

fn hashed() -> Subgraph {
    things("Bytes", hash, |number| number)
}

/// The requests of an exact read, and how many of them a reader waits for in turn.
async fn cost(subgraph: &Subgraph, query: &str) -> (u64, u128) {
    let start = Instant::now();
    assert_exact(builder(subgraph).page_size(100), subgraph, query).await;
    assert!(subgraph.stats().peak_in_flight <= 8);
    (subgraph.stats().requests, start.elapsed().as_millis() / MEAN_LATENCY_MS)
}

#[tokio::test(start_paused = true)]
async fn ranges_adapt_to_every_sort_of_id() {
    let sorts: [(_, _, Field<String>); 7] = [
        ("hashes", "Bytes", hash),
        ("hashes as text", "String", |n| format!("{}-{}", hash(n / 3), n % 3)),
        ("counters", "Int8", |n| (n + (1 << 53)).to_string()),
        ("counters as text", "String", |n| n.to_string()),
        ("counters as bytes", "Bytes", |n| format!("0x{n:016x}")),
        ("a shared prefix", "String", |n| format!("position-mainnet-{}", hash(n))),
        ("a few prefixes", "String", |n| format!("{}-{}", hash(n % 4), 19_000 + n / 4)),
    ];
    for (name, id_type, id) in sorts {
        let (requests, turns) = cost(&things(id_type, id, |_| 0), ALL).await;
        println!("{name}: {requests} requests, {turns} in turn");
        assert!(requests <= 20 && turns <= 4, "{name}: {requests} requests, {turns} in turn");
    }
}

#[tokio::test(start_paused = true)]
async fn ranges_adapt_to_skewed_and_tied_keys() {
    let sorts: [(_, Field<u64>); 6] = [
        ("amounts", |n| 1.003_f64.powi(n as i32 + 2000) as u64),
        ("even", |n| n / 3),
        ("ever denser", |n| (n * 1_000_000).isqrt()),
        ("bursts", |n| n / 1000 * 1_000_000 + n % 1000),
        ("long ties", |n| n / 700),
        ("a quarter tied", |n| if (4000..6500).contains(&n) { 4000 } else { n }),
    ];
    for (name, key) in sorts {
        let subgraph = things("Bytes", hash, key);
        for direction in ["asc", "desc"] {
            let query = format!(
                "{{ things(first: 999999, orderBy: key, orderDirection: {direction}) {{ id }} }}"
            );
            let (requests, turns) = cost(&subgraph.fork(), &query).await;
            println!("{name} {direction}: {requests} requests, {turns} in turn");
            assert!(requests <= 27 && turns <= 6, "{name}: {requests} requests, {turns} in turn");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn all_pools_with_all_their_swaps_take_2_requests() {
    let (subgraph, query) =
        (exchange(), "{ pools(first: 9999) { id swaps(first: 99999) { id } } }");
    assert_exact(builder(&subgraph), &subgraph, query).await;
    assert_eq!(subgraph.stats().requests, 2);
}

#[tokio::test(start_paused = true)]
async fn a_query_that_fits_a_page_makes_one_request() {
    for query in [
        "{ swaps { id } }",
        "{ swaps(first: 1000, skip: 5000, orderBy: gasPrice) { id } }",
        "{ swaps(orderBy: referrer__label) { id } }",
        "{ tokens(first: 999999) { id } }",
        "{ a: tokens { id } b: pools { id swaps { id } } _meta { block { number } } }",
        "{ pools(first: 5) { mints(first: 999999, where: {amount: \"1\"}) { id } } }",
        "{ swaps(subgraphError: allow) { id } }",
        "{ swaps(block: {number: 400}) { id } }",
        "{ _meta { block { number } } }",
    ] {
        let subgraph = exchange();
        assert_exact(builder(&subgraph), &subgraph, query).await;
        assert_eq!(subgraph.stats().requests, 1, "{query}");
    }
}

#[tokio::test(start_paused = true)]
async fn first_n_reads_little_more_than_n_rows() {
    let subgraph = hashed();
    for first in [101, 650, 2000, 7000] {
        let (subgraph, query) = (subgraph.fork(), format!("{{ things(first: {first}) {{ id }} }}"));
        let data = assert_exact(builder(&subgraph).page_size(100), &subgraph, &query).await;
        let (needed, read) = (data.to_string().len() as u64, subgraph.stats().bytes_sent);
        println!("first {first}: {read} bytes for {needed}");
        assert!(read <= needed * 6 / 5, "first {first}: {read} bytes for {needed}");
    }
}

#[tokio::test(start_paused = true)]
async fn clones_share_the_limit_of_8_requests_in_flight() {
    let subgraph = hashed();
    let (client, document) =
        (builder(&subgraph).page_size(100).build().unwrap(), parse(&subgraph, ALL));
    let other = client.clone();
    let (one, two) = tokio::join!(client.fetch(&document), other.fetch(&document));
    assert_eq!(one.unwrap(), two.unwrap());
    assert_eq!(subgraph.stats().peak_in_flight, 8);
}

#[tokio::test(start_paused = true)]
async fn fewer_requests_are_in_flight_after_a_429() {
    let subgraph = hashed();
    subgraph.inject_at(6, Fault::TooManyRequests { retry_after: Some(Duration::from_secs(10)) });
    let watch = async {
        sleep(Duration::from_secs(5)).await;
        let during_the_wait = subgraph.stats();
        subgraph.reset_stats();
        during_the_wait
    };
    let (_, before) =
        tokio::join!(assert_exact(builder(&subgraph).page_size(100), &subgraph, ALL), watch);
    assert!(before.peak_in_flight == 8 && before.requests < 16, "{before:?}");
    assert_eq!(subgraph.stats().peak_in_flight, 4);
}

#[tokio::test(start_paused = true)]
async fn a_slow_consumer_bounds_the_read_ahead_and_a_dropped_stream_stops() {
    let subgraph = hashed();
    let client = builder(&subgraph).page_size(10).build().unwrap();
    let mut stream = client.stream(&parse(&subgraph, ALL));
    sleep(Duration::from_secs(60)).await;
    assert_eq!(subgraph.stats().requests, 0);
    for rows in 1..=2000 {
        stream.next().await.unwrap().unwrap();
        sleep(Duration::from_secs(1)).await;
        // A request holds about 50 rows, and the complete read takes 200.
        assert!(subgraph.stats().requests <= 28 + rows / 35, "{rows}: {:?}", subgraph.stats());
    }
    stream.by_ref().take(500).try_collect::<Vec<_>>().await.unwrap();
    let requests = subgraph.stats().requests;
    drop(stream);
    sleep(Duration::from_secs(60)).await;
    assert_eq!(subgraph.stats().requests, requests);
}

#[tokio::test(start_paused = true)]
async fn a_stream_of_a_thousand_pages_of_hashes_reads_nothing_from_far_ahead() {
    let subgraph = hashed();
    subgraph.log_requests();
    let client = builder(&subgraph).page_size(10).build().unwrap();
    let mut stream = client.stream(&parse(&subgraph, ALL));
    stream.by_ref().take(500).try_collect::<Vec<_>>().await.unwrap();
    let sent: String =
        subgraph.requests().iter().map(|it| String::from_utf8_lossy(&it.body)).collect();
    let first_digits: Vec<_> =
        sent.split(r#"id_gt: \"0x"#).skip(1).map(|bound| &bound[..1]).collect();
    // A twentieth of the list has been taken, so no bound should lie past its first quarter.
    assert!(first_digits.len() > 50 && first_digits.iter().all(|it| *it < "4"), "{first_digits:?}");
}

#[tokio::test(start_paused = true)]
async fn the_budget_counts_retries_and_is_never_passed() {
    let subgraph = notes();
    assert_exact(in_tens(&subgraph).max_requests(5), &subgraph, ALL_NOTES).await;
    subgraph.reset_stats();
    subgraph.inject(Fault::Reset);
    let error = run(in_tens(&subgraph).max_requests(5), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_error(&error, ErrorKind::Budget, "budget of 5 requests");
    assert_eq!(subgraph.stats().requests, 5);
}

#[tokio::test(start_paused = true)]
async fn the_rate_limit_holds_in_every_period() {
    let (subgraph, times) = (hashed(), Arc::new(Mutex::new(Vec::new())));
    let seen = times.clone();
    subgraph.on_request(move |_, _| seen.lock().unwrap().push(Instant::now()));
    let client = builder(&subgraph).page_size(100).rate_limit(5, Duration::from_secs(10));
    assert_exact(client, &subgraph, ALL).await;
    let times = times.lock().unwrap();
    assert!(times.len() > 15 && times.windows(6).all(|it| (it[5] - it[0]).as_millis() > 9900));
}

#[tokio::test(start_paused = true)]
async fn the_progress_hook_sees_rows_requests_and_bytes_grow() {
    let (subgraph, reports) = (notes(), Arc::new(Mutex::new(Vec::new())));
    let seen = reports.clone();
    let hook = move |it: &subgrounds::ReadInfo| {
        seen.lock().unwrap().push((it.rows(), it.requests(), it.bytes()))
    };
    assert_exact(in_tens(&subgraph).on_progress(hook), &subgraph, ALL_NOTES).await;
    let reports = reports.lock().unwrap();
    assert!(reports.len() >= 10 && reports.is_sorted());
    assert_eq!(reports.last(), Some(&(45, 5, subgraph.stats().bytes_sent)));
}
