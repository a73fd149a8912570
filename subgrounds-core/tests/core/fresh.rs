//! Old blocks, lagging indexers, and waiting for a block.

use std::time::{Duration, SystemTime};

use subgrounds::{BlockId, Client, ErrorKind};
use subgrounds_testkit::{Fault, Subgraph};
use tokio::time::{Instant, sleep};

use crate::harness::*;

const HOUR: Duration = Duration::from_secs(3600);

/// The head is of now, and the blocks before it are years old.
pub(crate) fn fresh_notes() -> Subgraph {
    let subgraph = notes();
    subgraph.set_timestamp(100, SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs());
    subgraph
}

async fn block_read(client: &Client, subgraph: &Subgraph) -> u64 {
    let (_, info) = client.fetch_with_info(&parse(subgraph, ALL_NOTES)).await.unwrap();
    info.block().unwrap().number()
}

#[tokio::test(start_paused = true)]
async fn an_old_head_is_retried_and_then_refused_however_the_block_is_found() {
    let subgraph = notes();
    let strict = || builder(&subgraph).max_age(HOUR);
    for client in [strict(), strict().blocks_behind(3), strict().unpinned()] {
        subgraph.reset_stats();
        let error = run(client, &subgraph, ALL_NOTES).await.unwrap_err();
        assert_error(&error, ErrorKind::Stale, "days old; the limit is 3600 s");
        assert!(error.is_transient() && subgraph.stats().requests == 7);
    }
    let client = strict().build().unwrap();
    assert!(client.pinned().await.unwrap_err().is_stale());
    assert_eq!(block_read(&client.at(50), &subgraph).await, 50);
}

#[tokio::test(start_paused = true)]
async fn one_stale_indexer_costs_one_request_and_a_fresh_one_none() {
    let subgraph = fresh_notes();
    subgraph.inject(Fault::Lag(5));
    let client = builder(&subgraph).max_age(HOUR).build().unwrap();
    assert_eq!(block_read(&client, &subgraph).await, 100);
    assert_eq!(subgraph.stats().requests, 2);
}

#[tokio::test(start_paused = true)]
async fn a_block_of_unknown_age_is_not_taken_for_a_fresh_one() {
    let subgraph = fresh_notes();
    subgraph.forget_block_hashes();
    let error = run(builder(&subgraph).max_age(HOUR), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_error(&error, ErrorKind::Stale, "does not say how old");
}

#[tokio::test(start_paused = true)]
async fn monotonic_clones_never_go_back_unless_told_to() {
    for (behind, subgraph) in [(0, notes()), (0, notes().with_gateway()), (3, notes())] {
        let client = builder(&subgraph).monotonic_reads().blocks_behind(behind).build().unwrap();
        assert_eq!(block_read(&client, &subgraph).await, 100 - behind);
        subgraph.inject(Fault::Lag(1));
        assert_eq!(block_read(&client.clone(), &subgraph).await, 100 - behind);
        assert_eq!(block_read(&client.at(50), &subgraph).await, 50);
        subgraph.set_head(95);
        for client in [client.clone(), client.at(BlockId::AtLeast(1))] {
            assert!(
                fetch(&client, &parse(&subgraph, ALL_NOTES))
                    .await
                    .unwrap_err()
                    .is_block_unavailable()
            );
        }
        assert_eq!(block_read(&self::client(&subgraph), &subgraph).await, 95);
    }
}

#[tokio::test(start_paused = true)]
async fn waiting_ends_soon_after_the_block_comes_and_survives_faults() {
    let (subgraph, start) = (notes(), Instant::now());
    subgraph.inject_always(Fault::Html(503));
    let index = async {
        sleep(Duration::from_secs(100)).await;
        subgraph.clear_faults();
        sleep(Duration::from_secs(100)).await;
        subgraph.advance(7);
    };
    let client = client(&subgraph);
    let (head, ()) = tokio::join!(client.wait_for_block(105, HOUR), index);
    assert!(head.unwrap().number() == 107 && start.elapsed() < Duration::from_secs(203));
}

#[tokio::test(start_paused = true)]
async fn waiting_in_vain_says_how_far_the_server_came() {
    let subgraph = notes();
    let error = client(&subgraph).wait_for_block(5000, Duration::from_secs(9)).await.unwrap_err();
    assert_error(&error, ErrorKind::BlockUnavailable, "within 9s: the server is at block 100");
    assert!(
        client(&subgraph.with_api_key("secret"))
            .wait_for_block(1, HOUR)
            .await
            .unwrap_err()
            .is_auth()
    );
}
