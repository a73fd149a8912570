//! What a poll costs, and what a feed's state and its mistakes look like.

use serde_json::json;
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::{ChangesState, ErrorKind};
use subgrounds_testkit::{Dialect, Fault, Reorganisation, Row, Subgraph};

use super::{next, sizes, started};
use crate::harness::*;
use crate::lending::*;

const ROWS: u64 = 20_000;

#[tokio::test(start_paused = true)]
async fn a_hundred_changes_take_at_most_4_requests_however_far_the_head_moves() {
    let subgraph = lending("Loan", ROWS);
    let (mut feed, first) = started(&subgraph, LOANS).await;
    for (round, gap) in (0..).zip([0, 1, 30, 100, 0, 400]) {
        let (start, block) = (round * 100, subgraph.head() + 1);
        let deletions = (start + 90..start + 100).map(|n| Row::deletion("Loan", id(n), block));
        subgraph.mine(rows("Loan", start..start + 90, 2).chain(deletions)).unwrap();
        subgraph.advance(gap);
        let batch = next(&mut feed).await;
        assert_eq!(sizes(&batch), (90, 10));
        assert!(
            batch.info.requests() <= 4 && batch.info.bytes() * 12 < first.info.bytes(),
            "{gap}: {:?}",
            batch.info
        );
    }
}

#[tokio::test(start_paused = true)]
async fn immutable_rows_take_at_most_2_requests() {
    let subgraph = lending("Trade", 2000);
    let (mut feed, _) = started(&subgraph, TRADES).await;
    for (round, gap) in (0..).zip([0, 1, 30, 100, 0, 61, 1, 400]) {
        subgraph.mine(rows("Trade", ROWS + round * 100..ROWS + round * 100 + 100, 1)).unwrap();
        subgraph.advance(gap);
        let batch = next(&mut feed).await;
        assert!(sizes(&batch) == (100, 0) && batch.info.requests() <= 2, "{gap}: {:?}", batch.info);
    }
}

#[tokio::test(start_paused = true)]
async fn the_state_does_not_grow_with_time_even_where_little_history_is_kept() {
    for kept in [500, 100] {
        let subgraph = lending("Loan", 300);
        let (mut feed, _) = started(&subgraph, LOANS).await;
        let mut lengths = Vec::new();
        for round in 0..120 {
            let gone = Row::deletion("Loan", id(round), subgraph.head() + 1);
            subgraph.mine(rows("Loan", round + 300..round + 301, 1).chain([gone])).unwrap();
            subgraph.advance(29);
            subgraph.prune(subgraph.head() - kept);
            assert_eq!(sizes(&next(&mut feed).await), (1, 1));
            lengths.push(feed.state().to_string().len());
        }
        assert!(lengths[60..].iter().max() <= lengths[..60].iter().max(), "{lengths:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_row_that_shows_another_entity_is_read_again_only_when_that_changes() {
    let subgraph = lending("Loan", 2000);
    let (mut feed, first) =
        started(&subgraph, "{ loans(first: 2147483647) { market { name } } }").await;
    let gone = Row::deletion("Market", "m", 1034);
    for (rows, gap, upserts) in
        [(vec![], 30, 0), (vec![market("new")], 0, 2000), (vec![], 0, 0), (vec![gone], 0, 2000)]
    {
        subgraph.mine(rows).unwrap();
        subgraph.advance(gap);
        let batch = next(&mut feed).await;
        assert_eq!(
            (batch.upserts.len(), batch.info.bytes() * 20 < first.info.bytes()),
            (upserts, upserts == 0)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_shallow_reorg_is_undone_cheaply_and_one_past_the_finalized_block_by_reading_again() {
    let subgraph = lending("Loan", 2000);
    subgraph.set_head(997);
    let gone = Row::deletion("Loan", id(9), 998);
    subgraph.mine(rows("Loan", 0..5, 2).chain([gone])).unwrap();
    subgraph.advance(2);
    let (mut feed, first) = started(&subgraph, LOANS).await;
    subgraph.reorganise_as(Reorganisation::Unreported, 998, []).unwrap();
    let batch = next(&mut feed).await;
    assert!(sizes(&batch) == (6, 0) && batch.info.bytes() * 20 < first.info.bytes());
    for (kind, debt) in [(Reorganisation::Unreported, 3), (Reorganisation::Reported, 4)] {
        subgraph.reorganise_as(kind, 5, rows("Loan", 0..7, debt)).unwrap();
        assert_eq!(sizes(&next(&mut feed).await), (7, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_deployment_gives_the_difference_even_at_an_earlier_block() {
    let (subgraph, other) = (lending("Loan", 300), lending("Loan", 290));
    let (mut feed, _) = started(&subgraph, LOANS).await;
    other.set_head(500);
    subgraph.redeploy_as(&other);
    let batch = next(&mut feed).await;
    assert_eq!((sizes(&batch), batch.block.number()), ((0, 10), 500));
}

#[tokio::test(start_paused = true)]
async fn a_server_with_no_and_keeps_the_users_own_bounds() {
    let rows: Vec<Row> = rows("Loan", 0..400, 1).collect();
    let subgraph = Subgraph::builder(SCHEMA.parse().unwrap())
        .rows(rows)
        .head(1000)
        .dialect(Dialect::Old)
        .build()
        .unwrap();
    let (mut feed, first) =
        started(&subgraph, r#"{ loans(first: 2147483647, where: {id_gt: "0x80"}) { id debt } }"#)
            .await;
    subgraph.mine(crate::lending::rows("Loan", 0..400, 2)).unwrap();
    assert_eq!(sizes(&next(&mut feed).await), sizes(&first));
}

#[tokio::test(start_paused = true)]
async fn the_first_batch_is_in_the_querys_order_and_a_failed_poll_loses_nothing() {
    let (subgraph, query) =
        (exchange(), "{ pools(first: 2147483647, orderBy: liquidity) { liquidity } }");
    let (mut feed, first) = started(&subgraph, query).await;
    let rows: Vec<_> = first.upserts.iter().map(|(_, row)| row.json()).collect();
    assert_eq!(json!({ "pools": rows }), unlimited(&subgraph, query));
    subgraph.mine([Row::deletion("Pool", first.upserts[7].0.clone(), 1001)]).unwrap();
    subgraph.reset_stats();
    subgraph.inject_at(4, Fault::Html(401));
    assert!(feed.next().await.unwrap().unwrap_err().is_auth());
    assert_eq!(feed.state().block(), Some(1000));
    assert_eq!(next(&mut feed).await.removals, [first.upserts[7].0.clone()]);
}

#[tokio::test(start_paused = true)]
async fn a_query_with_no_feed_is_told_why() {
    let subgraph = exchange();
    for (query, words) in [
        ("{ pools { id } tokens { id } }", "one root list"),
        (r#"{ pool(id: "0x00") { id } }"#, "Use `watch`"),
        ("{ pools(block: {number: 5}) { id } }", "names a block"),
    ] {
        let error =
            client(&subgraph).changes(&parse(&subgraph, query)).next().await.unwrap().unwrap_err();
        assert_error(&error, ErrorKind::InvalidQuery, words);
    }
}

/// It must never change: users have stored such states.
const FORMAT_1: &str = include_str!("state-1.json");

/// Five loans, of which the last two blocks change one and delete one.
fn frozen() -> (Subgraph, Client, Document) {
    let subgraph = lending("Loan", 5);
    subgraph.redeploy(FROZEN_DEPLOYMENT);
    subgraph.mine(rows("Loan", 0..1, 2)).unwrap();
    subgraph.mine([Row::deletion("Loan", id(1), 1002)]).unwrap();
    (subgraph.clone(), builder(&subgraph).page_size(2).build().unwrap(), parse(&subgraph, LOANS))
}

#[tokio::test(start_paused = true)]
async fn a_state_of_format_1_still_resumes_from_text_and_from_binary() {
    let (subgraph, client, document) = frozen();
    let state: ChangesState = FORMAT_1.parse().unwrap();
    assert_eq!(state.to_string(), FORMAT_1.trim_end());
    assert_eq!(serde_json::from_value::<ChangesState>(json!(state)).unwrap(), state);
    assert_eq!(
        postcard::from_bytes::<ChangesState>(&postcard::to_allocvec(&state).unwrap()).unwrap(),
        state
    );
    subgraph.reorganise_as(Reorganisation::Unreported, 1001, []).unwrap();
    subgraph.advance(20);
    subgraph.log_requests();
    assert_eq!(sizes(&next(&mut client.resume_changes(&document, &state)).await), (2, 0));
    // It goes on by the changes, with no reload.
    assert!(sent(&subgraph)[1].contains("_change_block") && sent(&subgraph).len() <= 3);
}

#[tokio::test(start_paused = true)]
async fn a_state_that_is_damaged_or_of_another_query_is_refused() {
    let (subgraph, client, _) = frozen();
    for (text, words) in [(&FORMAT_1[..200], "damaged"), (r#"{"version": 2}"#, "Upgrade")] {
        assert_error(&text.parse::<ChangesState>().unwrap_err(), ErrorKind::Checkpoint, words);
    }
    let mut feed = client.resume_changes(&parse(&subgraph, TRADES), &FORMAT_1.parse().unwrap());
    assert_error(&feed.next().await.unwrap().unwrap_err(), ErrorKind::Checkpoint, "another query");
}
