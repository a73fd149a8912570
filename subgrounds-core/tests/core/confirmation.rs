//! A reorganisation that graph-node does not report, and what it costs to rule one out.

use subgrounds::prelude::*;
use subgrounds::{Checkpoint, ClientBuilder, ErrorKind, ReadInfo};
use subgrounds_testkit::{Fault, Reorganisation, Row, Subgraph, json};

use crate::chain::{ends, reorganise};
use crate::harness::*;

async fn read(client: ClientBuilder, subgraph: &Subgraph) -> (ReadInfo, [String; 2]) {
    let client = client.build().unwrap();
    let (response, info) = client.fetch_with_info(&parse(subgraph, ALL_NOTES)).await.unwrap();
    (info, ends(&response.data().deserialize().unwrap()).map(str::to_owned))
}

#[tokio::test(start_paused = true)]
async fn a_head_that_moves_slowly_is_followed_for_nothing() {
    for requests_per_block in [0, 1] {
        let subgraph = notes();
        subgraph.advance_every(requests_per_block);
        let (info, _) = read(in_tens(&subgraph), &subgraph).await;
        assert_eq!((info.is_confirmed(), info.requests()), (true, 5));
    }
}

#[tokio::test(start_paused = true)]
async fn each_block_that_the_head_skips_costs_a_request_up_to_the_bound() {
    for (gap, bound, is_confirmed, requests) in
        [(2, 8, true, 6), (9, 8, true, 13), (10, 8, false, 5), (10, 9, true, 14), (2, 0, false, 5)]
    {
        let subgraph = notes();
        subgraph.on_request(move |number, it| it.advance(if number == 5 { gap } else { 0 }));
        let (info, _) = read(in_tens(&subgraph).confirm_blocks(bound), &subgraph).await;
        assert_eq!((info.is_confirmed(), info.requests()), (is_confirmed, requests), "{gap}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_walk_back_rides_on_the_requests_for_rows() {
    let subgraph = notes();
    before(&subgraph, 2, |subgraph| subgraph.advance(4));
    let (info, _) = read(in_tens(&subgraph), &subgraph).await;
    assert_eq!((info.is_confirmed(), info.requests()), (true, 5));
}

#[tokio::test(start_paused = true)]
async fn a_budget_that_the_rows_use_up_leaves_the_block_unconfirmed() {
    let subgraph = notes();
    before(&subgraph, 5, |subgraph| subgraph.advance(4));
    let (info, _) = read(in_tens(&subgraph).max_requests(5), &subgraph).await;
    assert_eq!((info.is_confirmed(), info.requests()), (false, 5));
}

#[tokio::test(start_paused = true)]
async fn a_read_by_number_is_of_one_chain_too() {
    for (behind, expected) in [(1, "new"), (5, "old")] {
        let subgraph = notes();
        before(&subgraph, 3, |subgraph| reorganise(subgraph, Reorganisation::Unreported));
        let (info, ends) = read(in_tens(&subgraph).blocks_behind(behind), &subgraph).await;
        assert!(info.is_confirmed() && ends == [expected; 2], "{behind}: {ends:?}");
    }
    let subgraph = notes();
    before(&subgraph, 3, |subgraph| reorganise(subgraph, Reorganisation::Unreported));
    let error =
        fetch(&in_tens(&subgraph).build().unwrap().at(99), &parse(&subgraph, ALL_NOTES)).await;
    assert_error(&error.unwrap_err(), ErrorKind::ChainChanged, "choose an earlier block");
}

const BOOKS: &str = "{ books { pages(first: 1000) { id } } }";

/// A reorg removes the only book between two requests for its pages.
fn vanishing_book() -> Subgraph {
    let schema = r#"
        type Book @entity { id: ID!, pages: [Page!]! @derivedFrom(field: "book") }
        type Page @entity { id: ID!, book: Book }"#;
    let pages = (0..45).map(|it| Row::new("Page", json!({ "id": it.to_string(), "book": "a" })));
    let rows = pages.chain([Row::new("Book", json!({ "id": "a" })).from_block(99)]);
    let subgraph = Subgraph::builder(schema.parse().unwrap()).rows(rows).head(100).build().unwrap();
    before(&subgraph, 2, |subgraph| {
        subgraph.reorganise_as(Reorganisation::Unreported, 98, []).unwrap();
        subgraph.advance(30);
    });
    subgraph
}

#[tokio::test(start_paused = true)]
async fn pages_that_do_not_fit_are_traced_to_a_reorg_past_the_bound() {
    let subgraph = vanishing_book();
    assert_eq!(assert_exact(in_tens(&subgraph), &subgraph, BOOKS).await, json!({ "books": [] }));
}

#[tokio::test(start_paused = true)]
async fn pages_that_do_not_fit_are_no_permanent_error_if_a_reorg_cannot_be_ruled_out() {
    let subgraph = vanishing_book();
    subgraph.hide_block_hashes();
    let error = run(in_tens(&subgraph), &subgraph, BOOKS).await.unwrap_err();
    assert!(error.is_pagination() && !error.is_permanent(), "{error:?}");
}

#[tokio::test(start_paused = true)]
async fn a_block_that_is_final_needs_no_confirming() {
    let subgraph = notes();
    subgraph.on_request(|_, subgraph| subgraph.advance(300));
    let client = in_tens(&subgraph).build().unwrap().at(100);
    let (_, info) = client.fetch_with_info(&parse(&subgraph, ALL_NOTES)).await.unwrap();
    // The sixth request checks that the block was not pruned.
    assert_eq!((info.is_confirmed(), info.requests()), (true, 6));
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_older_than_the_snapshot_is_not_asked_for_parents_again() {
    let subgraph = notes();
    let body = r#"{"errors":[{"message":"Type `_Block_` has no field `parentHash`"}]}"#;
    subgraph.inject(Fault::Raw { status: 200, body: body.into() });
    let (client, document) = (in_tens(&subgraph).build().unwrap(), parse(&notes(), ALL_NOTES));
    assert_eq!(client.fetch_with_info(&document).await.unwrap().1.requests(), 6);
    subgraph.advance_every(1);
    let (_, info) = client.fetch_with_info(&document).await.unwrap();
    assert_eq!((info.is_confirmed(), info.requests()), (false, 5));
}

#[tokio::test(start_paused = true)]
async fn a_checkpoint_whose_block_is_orphaned_gives_no_row() {
    for (behind, gap) in [(0, 0), (0, 6), (1, 3)] {
        let subgraph = notes();
        let client = in_tens(&subgraph).blocks_behind(behind).build().unwrap();
        let (document, mut stream) =
            (parse(&subgraph, ALL_NOTES), client.stream(&parse(&subgraph, ALL_NOTES)));
        stream.next().await.unwrap().unwrap();
        let checkpoint: Checkpoint = stream.checkpoint().to_string().parse().unwrap();
        drop(stream);
        reorganise(&subgraph, Reorganisation::Unreported);
        subgraph.advance(gap);
        let error = client.resume(&document, &checkpoint).next().await.unwrap().unwrap_err();
        assert_error(&error, ErrorKind::ChainChanged, "start over");
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_that_failed_in_a_reorg_stays_failed_however_far_the_head_moves() {
    let subgraph = notes();
    before(&subgraph, 3, |subgraph| {
        reorganise(subgraph, Reorganisation::Unreported);
        subgraph.inject(Fault::Reorganised);
    });
    let (client, document) = (in_tens(&subgraph).build().unwrap(), parse(&subgraph, ALL_NOTES));
    let mut stream = client.stream(&document);
    assert!(stream.by_ref().try_collect::<Vec<_>>().await.unwrap_err().is_block_lost());
    subgraph.advance(200);
    let checkpoint = stream.checkpoint().to_string().parse().unwrap();
    let error = client.resume(&document, &checkpoint).next().await.unwrap().unwrap_err();
    assert_error(&error, ErrorKind::ChainChanged, "start over");
}

#[tokio::test(start_paused = true)]
async fn a_server_that_refuses_its_own_hashes_is_pinned_by_number() {
    for requests_per_block in [0, 1] {
        for subgraph in [crate::chain::changing(), crate::chain::changing().with_gateway()] {
            subgraph.forget_block_hashes();
            subgraph.advance_every(requests_per_block);
            let (info, ends) = read(in_tens(&subgraph).restarts(0), &subgraph).await;
            assert!(ends == ["old"; 2] && info.requests() <= 9, "{ends:?} {info:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn concurrent_requests_all_switch_to_the_number_without_a_retry() {
    let subgraph = notes();
    subgraph.forget_block_hashes();
    let builder = in_tens(&subgraph).page_size(5).concurrency(8).retries(0);
    let response = run(builder, &subgraph, ALL_NOTES).await.unwrap();
    assert_eq!(response, unlimited(&subgraph, ALL_NOTES));
}

#[tokio::test(start_paused = true)]
async fn an_indexer_that_lags_for_good_has_not_lost_the_block() {
    for behind in [0, 2] {
        let subgraph = notes();
        before(&subgraph, 4, |subgraph| subgraph.set_head(95));
        let error =
            run(in_tens(&subgraph).blocks_behind(behind), &subgraph, ALL_NOTES).await.unwrap_err();
        assert!(error.is_block_unavailable() && !error.is_block_lost(), "{error:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_feed_repeats_an_unconfirmed_full_read_unless_the_last_batch_was_unconfirmed() {
    let subgraph = notes();
    before(&subgraph, 3, |subgraph| {
        reorganise(subgraph, Reorganisation::Unreported);
        subgraph.advance(30);
    });
    let client = in_tens(&subgraph).confirm_blocks(8).build().unwrap();
    let document = parse(&subgraph, ALL_NOTES);
    let batch = client.changes(&document).next().await.unwrap().unwrap();
    let (fresh, _) = client.fetch_with_info(&document).await.unwrap();
    let fresh: Vec<_> =
        fresh.data().get("notes").unwrap().items().map(|row| row.to_string()).collect();
    assert!(batch.info.is_confirmed());
    assert!(batch.upserts.iter().map(|(_, row)| row.json().to_string()).eq(fresh));

    subgraph.on_request(|_, subgraph| subgraph.advance(20));
    let mut changes = client.changes(&document);
    let mut requests = Vec::new();
    for _ in 0..2 {
        subgraph.reset_stats();
        let info = changes.next().await.unwrap().unwrap().info;
        assert!(!info.is_confirmed() && info.requests() == subgraph.stats().requests);
        requests.push(info.requests());
    }
    // One request reads the head.
    assert_eq!(requests[0] - 1, 2 * (requests[1] - 1));
}
