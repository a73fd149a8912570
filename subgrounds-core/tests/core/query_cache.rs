//! graph-node's query cache, which keeps the pages of a block number across a reorg.

use serde_json::Value;
use subgrounds::prelude::*;
use subgrounds::{BlockId, ErrorKind};
use subgrounds_testkit::{Reorganisation, Subgraph};

use crate::chain::{ends, reorganise};
use crate::harness::*;

fn new_client(subgraph: &Subgraph) -> Client {
    in_tens(subgraph).build().unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_read_that_a_reorg_ended_is_exact_when_it_is_run_again() {
    let (subgraph, document) = (notes(), parse(&notes(), ALL_NOTES));
    before(&subgraph, 3, |it| reorganise(it, Reorganisation::Unreported));
    let error = fetch(&new_client(&subgraph).at(99), &document).await.unwrap_err();
    assert_error(&error, ErrorKind::ChainChanged, "Read again");
    assert_eq!(ends(&fetch(&new_client(&subgraph).at(99), &document).await.unwrap()), ["new"; 2]);
}

#[tokio::test(start_paused = true)]
async fn no_way_of_reading_by_number_gets_the_old_forks_pages() {
    let own_block = "{ notes(first: 1000, block: {number: 99}) { id text } }";
    let read_each_way = async |subgraph: &Subgraph| {
        let (client, document) = (new_client(subgraph), parse(subgraph, ALL_NOTES));
        let behind = in_tens(subgraph).blocks_behind(1).build().unwrap();
        let (_, past) = client.history(&document, [99]).try_next().await.unwrap().unwrap();
        let batch = behind.changes(&document).try_next().await.unwrap().unwrap();
        let answers: [Value; 4] = [
            fetch(&behind, &document).await.unwrap(),
            fetch(&client, &parse(subgraph, own_block)).await.unwrap(),
            past.data().deserialize().unwrap(),
            serde_json::json!({ "notes": batch.upserts.iter().map(|it| it.1.json()).collect::<Vec<_>>() }),
        ];
        answers.map(|it| ends(&it).join(" "))
    };
    let subgraph = notes();
    assert_eq!(read_each_way(&subgraph).await, ["old old"; 4]);
    reorganise(&subgraph, Reorganisation::Unreported);
    assert_eq!(read_each_way(&subgraph).await, ["new new"; 4]);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_refuses_hashes_is_not_read_from_its_cache_either() {
    let subgraph = notes();
    subgraph.forget_block_hashes();
    assert_exact(in_tens(&subgraph), &subgraph, ALL_NOTES).await;
    reorganise(&subgraph, Reorganisation::Unreported);
    assert_exact(in_tens(&subgraph), &subgraph, ALL_NOTES).await;
}

#[tokio::test(start_paused = true)]
async fn a_final_block_is_read_from_the_cache_but_not_from_entries_that_predate_its_finality() {
    let (subgraph, document) = (notes(), parse(&notes(), ALL_NOTES));
    fetch(&new_client(&subgraph).at(99), &document).await.unwrap();
    reorganise(&subgraph, Reorganisation::Unreported);
    subgraph.advance(300);
    subgraph.log_requests();
    let requests = async |client: &Client| {
        subgraph.reset_stats();
        assert_eq!(ends(&fetch(client, &document).await.unwrap()), ["new"; 2]);
        sent(&subgraph)
    };
    let client = new_client(&subgraph).at(99);
    let (first, second, third) =
        (requests(&client).await, requests(&client).await, requests(&client).await);
    // Only a client's very first request is sent before it knows the head.
    assert!(first[0] != second[0] && first[1..] == second[1..] && second == third);
}

#[tokio::test(start_paused = true)]
async fn a_hash_that_was_asked_for_on_another_fork_is_not_read_from_the_cache() {
    let (subgraph, document) = (notes(), parse(&notes(), ALL_NOTES));
    let hash = BlockId::Hash(subgraph.block_hash(100).parse().unwrap());
    subgraph.log_requests();
    for _ in 0..2 {
        fetch(&new_client(&subgraph).at(hash.clone()), &document).await.unwrap();
    }
    let requests = sent(&subgraph);
    assert!(requests[..5].iter().all(|first| !requests[5..].contains(first)));
}
