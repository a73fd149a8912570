//! How many requests a poll takes, and what it asks the server to do.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use subgrounds_testkit::{Reorganisation, Row};

use super::{next, sizes, started};
use crate::harness::{builder, parse};
use crate::lending::*;

#[tokio::test(start_paused = true)]
async fn inserts_and_updates_take_two_requests_at_any_gap_and_one_while_the_head_keeps_moving() {
    for (entity, query) in [("Loan", LOANS), ("Trade", TRADES)] {
        let subgraph = lending(entity, 6000);
        let (mut feed, _) = started(&subgraph, query).await;
        let mut requests = Vec::new();
        for (round, gap) in (1..).zip([9, 9, 9, 1, 2, 70, 400, 1, 5000, 3]) {
            let updates = rows(entity, 0..50, round + 1).filter(|_| entity == "Loan");
            let inserts = rows(entity, 6000 + round * 100..6100 + round * 100, 1);
            let written: Vec<Row> = updates.chain(inserts).collect();
            subgraph.mine(written.clone()).unwrap();
            subgraph.advance(gap - 1);
            let batch = next(&mut feed).await;
            assert_eq!((sizes(&batch), batch.info.is_confirmed()), ((written.len(), 0), true));
            requests.push(batch.info.requests());
        }
        assert_eq!(requests, [2, 1, 1, 1, 1, 1, 1, 1, 1, 1], "{entity}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_idle_poll_is_one_request_that_reads_no_row() {
    let subgraph = lending("Loan", 2000);
    let (mut feed, _) = started(&subgraph, LOANS).await;
    for _ in 0..3 {
        subgraph.advance(1);
        next(&mut feed).await;
    }
    let mut stay_idle = async |seconds| {
        subgraph.reset_stats();
        tokio::time::timeout(std::time::Duration::from_secs(seconds), next(&mut feed))
            .await
            .unwrap_err();
        subgraph.stats()
    };
    // The first still counts on a new head.
    assert_eq!(stay_idle(3).await.requests, 1);
    let stats = stay_idle(20).await;
    assert_eq!((stats.requests, stats.rows_scanned), (10, 0));
}

#[tokio::test(start_paused = true)]
async fn deletions_take_two_more_requests_and_one_more_if_they_keep_coming() {
    let subgraph = lending("Loan", 12_000);
    let (mut feed, _) = started(&subgraph, LOANS).await;
    let mut requests = Vec::new();
    for (round, deletions) in (0..).zip([0, 8, 8, 8, 0, 600]) {
        let (start, block) = (round * 1000, subgraph.head() + 1);
        subgraph
            .mine((start..start + deletions).map(|n| Row::deletion("Loan", id(n), block)))
            .unwrap();
        subgraph.advance(7);
        let batch = next(&mut feed).await;
        assert_eq!(sizes(&batch), (0, deletions as usize));
        requests.push(batch.info.requests());
    }
    assert_eq!(requests, [2, 3, 2, 2, 1, 3]);
}

#[tokio::test(start_paused = true)]
async fn an_unconfirmed_poll_for_changes_is_repeated_even_if_the_last_batch_was_unconfirmed() {
    let subgraph = lending("Loan", 2000);
    subgraph.forget_block_hashes();
    let (mut feed, _) = started(&subgraph, LOANS).await;
    let deleted = AtomicU64::new(0);
    subgraph.on_request(move |_, it| {
        let row = id(deleted.fetch_add(1, Relaxed));
        it.mine([Row::deletion("Loan", row, it.head() + 1)]).unwrap();
    });
    assert!(!next(&mut feed).await.info.is_confirmed());
    // The first poll finds the remaining deletions, so the second takes only one request.
    subgraph.on_request(|_, it| it.advance(1));
    let batch = next(&mut feed).await;
    assert!(!batch.removals.is_empty() && batch.info.is_confirmed(), "{:?}", batch.info);
}

#[tokio::test(start_paused = true)]
async fn ranges_that_gain_more_than_a_page_of_rows_are_counted_again() {
    let subgraph = lending("Loan", 1500);
    let client = builder(&subgraph).page_size(20).max_skip(100).build().unwrap();
    let mut feed = client.changes(&parse(&subgraph, LOANS));
    next(&mut feed).await;
    let deletion = Row::deletion("Loan", id(7), subgraph.head() + 1);
    subgraph.mine(rows("Loan", 1500..2500, 1).chain([deletion])).unwrap();
    subgraph.log_requests();
    assert_eq!(sizes(&next(&mut feed).await), (1000, 1));
    // Splitting each of those ranges into parts would take over 100 probes.
    let probes = |body: &[u8]| String::from_utf8_lossy(body).matches("skip:").count();
    let probes: usize = subgraph.requests().iter().map(|it| probes(&it.body)).sum();
    assert!(probes < 80, "{probes}");
}

#[tokio::test(start_paused = true)]
async fn a_reorg_of_updates_is_undone_in_the_same_request() {
    let subgraph = lending("Loan", 2000);
    let (mut feed, _) = started(&subgraph, LOANS).await;
    subgraph.advance(7);
    let block = subgraph.mine(rows("Loan", 0..30, 2)).unwrap();
    next(&mut feed).await;
    subgraph.reorganise_as(Reorganisation::Unreported, block, []).unwrap();
    subgraph.advance(8);
    let batch = next(&mut feed).await;
    assert_eq!((sizes(&batch), batch.info.requests()), ((30, 0), 1));
}

#[tokio::test(start_paused = true)]
async fn the_rows_that_a_poll_reads_grow_with_its_gap_and_not_in_a_jump() {
    let subgraph = lending("Trade", 0);
    let mine = |blocks| {
        for _ in 0..blocks {
            let start = u64::from(subgraph.head()) * 100;
            subgraph.mine(rows("Trade", start..start + 100, 1)).unwrap();
        }
    };
    mine(250);
    let (mut feed, _) = started(&subgraph, TRADES).await;
    for gap in [8, 9, 10, 11] {
        mine(gap);
        let info = next(&mut feed).await.info;
        assert!(info.rows() == gap * 100 && info.requests() <= gap + 2, "{gap}: {info:?}");
    }
    // Here reading all that is recent takes fewer requests than looking up each parent.
    mine(40);
    assert!(next(&mut feed).await.info.requests() < 20);
}

/// As on graph-node at four blocks a second: the head moves during a poll, in steps of several blocks.
#[tokio::test(start_paused = true)]
async fn on_a_fast_chain_with_deletions_and_reorgs_a_short_list_takes_one_request() {
    let subgraph = lending("Loan", 2000);
    let (mut feed, _) = started(&subgraph, LOANS).await;
    let (started, mined) = (tokio::time::Instant::now(), AtomicU64::new(0));
    subgraph.on_request(move |_, subgraph| {
        // The polls are two seconds apart, and the requests of one poll are not.
        let polls = started.elapsed().as_millis() as u64 / 1900;
        if mined.swap(polls, Relaxed) < polls && polls.is_multiple_of(4) {
            subgraph.reorganise_as(Reorganisation::Unreported, subgraph.head() - 2, []).unwrap();
        }
        (0..3).for_each(|_| mine_writes(subgraph, 2000, 15));
    });
    let mut requests = Vec::new();
    for _ in 0..14 {
        let batch = next(&mut feed).await;
        assert!(batch.info.is_confirmed());
        requests.push(batch.info.requests());
    }
    assert!(requests[0] > 4 && requests[1..] == [1; 13], "{requests:?}");
}

#[tokio::test(start_paused = true)]
async fn a_list_whose_dependency_keeps_changing_is_read_at_once_until_that_stops() {
    let subgraph = lending("Loan", 500);
    let (mut feed, _) =
        started(&subgraph, "{ loans(first: 2147483647) { market { name } } }").await;
    let mut costs = Vec::new();
    for name in ["a", "b", "c", "d", "", "", ""] {
        subgraph.mine((!name.is_empty()).then(|| market(name))).unwrap();
        let batch = next(&mut feed).await;
        assert_eq!(batch.upserts.len(), if name.is_empty() { 0 } else { 500 });
        costs.push((batch.info.requests(), batch.info.rows() > 500));
    }
    assert_eq!(costs[2..4], [(1, true); 2]);
    assert_eq!(costs[5..], [(1, false); 2]);
}
