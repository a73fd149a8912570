//! One feed of several lists.

use subgrounds::ErrorKind;
use subgrounds::prelude::*;

use super::sizes;
use crate::harness::*;
use crate::lending::*;

const MARKETS: &str = "{ markets { name } }";

#[tokio::test(start_paused = true)]
async fn each_list_gets_its_own_changes_at_one_block_in_one_request() {
    let subgraph = lending("Loan", 2000);
    let lists = (parse(&subgraph, LOANS), parse(&subgraph, MARKETS), parse(&subgraph, TRADES));
    let mut feed = client(&subgraph).changes(&lists);
    let (loans, markets, trades) = feed.try_next().await.unwrap().unwrap();
    assert_eq!([&loans, &markets, &trades].map(sizes), [(2000, 0), (1, 0), (0, 0)]);
    for (round, requests) in [(2, 2), (3, 1)] {
        subgraph.mine(rows("Loan", 0..3, round).chain([market(&round.to_string())])).unwrap();
        subgraph.advance(5);
        let (loans, markets, trades) = feed.try_next().await.unwrap().unwrap();
        assert_eq!([&loans, &markets, &trades].map(sizes), [(3, 0), (1, 0), (0, 0)]);
        assert_eq!((&loans.block, loans.info.requests()), (&markets.block, requests));
    }
    assert_eq!(feed.state().rows(), 2001);
}

#[tokio::test(start_paused = true)]
async fn a_state_resumes_only_the_same_lists_in_the_same_order() {
    let subgraph = lending("Loan", 200);
    let (client, mut lists) =
        (client(&subgraph), vec![parse(&subgraph, LOANS), parse(&subgraph, MARKETS)]);
    let mut feed = client.changes(&lists);
    feed.try_next().await.unwrap();
    let state = feed.state().to_string().parse().unwrap();
    subgraph.mine([market("new")]).unwrap();
    let batches = client.resume_changes(&lists, &state).try_next().await.unwrap().unwrap();
    assert_eq!(batches.iter().map(sizes).collect::<Vec<_>>(), [(0, 0), (1, 0)]);
    lists.reverse();
    let error = client.resume_changes(&lists, &state).try_next().await.unwrap_err();
    assert_error(&error, ErrorKind::Checkpoint, "another query");
}

#[tokio::test(start_paused = true)]
async fn lists_that_cannot_share_a_feed_are_told_why() {
    let subgraph = lending("Loan", 5);
    let loans = parse(&subgraph, LOANS);
    for (lists, words) in
        [(vec![], "at least one list"), (vec![loans.with_url(url_of(1)), loans], "same subgraph")]
    {
        let error = client(&subgraph).changes(&lists).try_next().await.unwrap_err();
        assert_error(&error, ErrorKind::InvalidQuery, words);
    }
}
