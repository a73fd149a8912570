//! What a read costs the server's database, by the local subgraph's model of it.
//!
//! Pages of 100 over 10,000 swaps are as many as the default pages over 100,000.

use std::sync::LazyLock;
use std::time::Duration;

use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Capacity, Subgraph};

use crate::harness::*;

const SWAPS: u64 = 10_000;

fn exchange() -> Subgraph {
    static SAMPLE: LazyLock<Subgraph> =
        LazyLock::new(|| Sample::default().swaps(SWAPS as usize).pools(120).subgraph().unwrap());
    SAMPLE.fork()
}

#[tokio::test(start_paused = true)]
async fn a_long_read_scans_little_more_than_its_rows() {
    for (list, most_scanned, most_requests) in [
        ("swaps(first: 999999)", 1.01, 16),
        ("swaps(first: 999999, orderBy: timestamp, orderDirection: desc)", 1.3, 18),
        ("swaps(first: 999999, orderBy: type)", 4.0, 17),
        ("poolEvents(first: 999999)", 3.4, 20),
        ("swaps(first: 999999, orderBy: pool__feeTier)", 10.7, 20),
    ] {
        let subgraph = exchange();
        assert_exact(
            builder(&subgraph).page_size(100),
            &subgraph,
            &format!("{{ {list} {{ id }} }}"),
        )
        .await;
        let stats = subgraph.stats();
        let scanned = stats.rows_scanned as f64 / SWAPS as f64;
        println!("{list}: {scanned:.2} times the rows, in {} requests", stats.requests);
        assert!(scanned <= most_scanned && stats.requests <= most_requests, "{list}: {stats:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_indexer_gets_light_requests_before_any_times_out() {
    // A full request would take 30 seconds alone, and eight of them would queue.
    let subgraph = exchange();
    let capacity = Capacity::new(2, Duration::from_millis(50));
    let client = builder(&subgraph).transport(InProcess(subgraph.clone(), capacity));
    let client = client.page_size(100).timeout(Duration::from_secs(20)).retries(0);
    assert_exact(client, &subgraph, "{ swaps(first: 999999) { id } }").await;
}
