//! One block: pinning, and what happens when the chain or the subgraph changes during a read.

use serde_json::Value;
use subgrounds::prelude::*;
use subgrounds::{BlockId, ErrorKind};
use subgrounds_testkit::{Fault, Reorganisation, Subgraph};

use crate::harness::*;

/// The first and the last note change together at block 101.
pub(crate) fn changing() -> Subgraph {
    notes_builder().rows([0, 44].map(|it| note(it, "new").from_block(101))).build().unwrap()
}

pub(crate) fn ends(data: &Value) -> [&str; 2] {
    [0, 44].map(|index| data["notes"][index]["text"].as_str().unwrap())
}

pub(crate) fn reorganise(subgraph: &Subgraph, kind: Reorganisation) {
    subgraph.reorganise_as(kind, 98, [note(0, "new"), note(44, "new")]).unwrap();
}

#[tokio::test(start_paused = true)]
async fn every_request_after_the_first_names_its_hash() {
    let subgraph = changing();
    subgraph.log_requests();
    subgraph.advance_every(1);
    let client = in_tens(&subgraph).build().unwrap();
    let (response, info) = client.fetch_with_info(&parse(&subgraph, ALL_NOTES)).await.unwrap();
    assert_eq!(ends(&response.data().deserialize().unwrap()), ["old", "old"]);
    let (block, hash) = (response.block().unwrap(), subgraph.block_hash(100));
    assert_eq!((block.number(), block.hash().unwrap().to_string()), (100, hash.clone()));
    assert_eq!((info.requests(), info.rows()), (5, 45));
    assert_eq!(info.deployment(), Some(&*subgraph.deployment()));
    assert!(sent(&subgraph)[1..].iter().all(|body| body.contains(&hash)));
}

#[tokio::test(start_paused = true)]
async fn a_block_can_be_chosen_or_held_for_several_queries() {
    let subgraph = changing();
    let (client, document) = (in_tens(&subgraph).build().unwrap(), parse(&subgraph, ALL_NOTES));
    let held = client.pinned().await.unwrap();
    subgraph.advance(5);
    let hash = BlockId::Hash(subgraph.block_hash(100).parse().unwrap());
    for (client, text, block) in [
        (held, "old", 100),
        (client.at(50), "old", 50),
        (client.at(hash), "old", 100),
        (client.at(BlockId::AtLeast(7)), "new", 105),
    ] {
        let response = client.fetch(&document).await.unwrap();
        assert_eq!(ends(&response.data().deserialize().unwrap()), [text; 2]);
        assert_eq!(response.block().unwrap().number(), block);
    }
}

#[tokio::test(start_paused = true)]
async fn an_indexer_that_lags_is_waited_for() {
    for subgraph in [changing(), changing().with_gateway()] {
        before(&subgraph, 4, |subgraph| subgraph.advance(1));
        let (client, document) = (in_tens(&subgraph).build().unwrap(), parse(&subgraph, ALL_NOTES));
        assert_eq!(ends(&fetch(&client.at(101), &document).await.unwrap()), ["new", "new"]);
        subgraph.reset_stats();
        let error = fetch(&client.at(9_000_000), &document).await.unwrap_err();
        assert!(error.is_block_unavailable() && subgraph.stats().requests == 1, "{error:?}");
    }
}

/// Each way in which a pin at the head can be lost, and the words for it.
const LOSSES: [(Change, ErrorKind, &str); 7] = [
    (|it| reorganise(it, Reorganisation::Unreported), ErrorKind::ChainChanged, "left the chain"),
    (
        |it| {
            reorganise(it, Reorganisation::Unreported);
            it.advance(8);
        },
        ErrorKind::ChainChanged,
        "left the chain",
    ),
    (|it| reorganise(it, Reorganisation::Reported), ErrorKind::ChainChanged, "left the chain"),
    (|it| reorganise(it, Reorganisation::WhileExecuting), ErrorKind::ChainChanged, "reorganized"),
    // As graph-node does it: one request fails, and the old hash then reads the new chain.
    (
        |it| {
            reorganise(it, Reorganisation::Unreported);
            it.advance(3);
            it.inject(Fault::Reorganised);
        },
        ErrorKind::ChainChanged,
        "reorganized",
    ),
    (
        |it| {
            it.advance(600);
            it.prune(200);
        },
        ErrorKind::BlockUnavailable,
        "`subgrounds sync`",
    ),
    (
        |it| {
            it.advance(1);
            it.redeploy("QmOther");
        },
        ErrorKind::ChainChanged,
        "to QmOther",
    ),
];

#[tokio::test(start_paused = true)]
async fn fetch_starts_again_when_its_block_is_lost() {
    for (lose, ..) in LOSSES {
        for subgraph in [changing(), changing().with_gateway()] {
            before(&subgraph, 3, lose);
            assert_eq!(
                ends(&assert_exact(in_tens(&subgraph), &subgraph, ALL_NOTES).await),
                ["new"; 2]
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_that_has_yielded_rows_fails_and_says_so() {
    for (lose, kind, words) in LOSSES {
        let subgraph = changing();
        before(&subgraph, 3, lose);
        let stream = in_tens(&subgraph).build().unwrap().stream(&parse(&subgraph, ALL_NOTES));
        let mut rows: Vec<_> = stream.collect().await;
        let error = rows.pop().unwrap().unwrap_err();
        assert_error(&error, kind, words);
        assert_error(&error, kind, "the stream has yielded rows");
        assert!(error.is_block_lost() && !rows.is_empty() && rows.iter().all(Result::is_ok));
    }
}

#[tokio::test(start_paused = true)]
async fn restarts_are_bounded() {
    let subgraph = notes();
    subgraph.on_request(|number, subgraph| subgraph.redeploy(format!("Qm{number}")));
    let error = run(in_tens(&subgraph).restarts(2), &subgraph, ALL_NOTES).await.unwrap_err();
    assert!(error.is_chain_changed() && subgraph.stats().requests == 6, "{error:?}");
}

#[tokio::test(start_paused = true)]
async fn a_chosen_block_is_never_swapped_for_another() {
    let subgraph = notes();
    before(&subgraph, 3, |subgraph| subgraph.prune(60));
    let client = in_tens(&subgraph).build().unwrap().at(50);
    let error = fetch(&client, &parse(&subgraph, ALL_NOTES)).await.unwrap_err();
    assert!(error.is_block_unavailable() && subgraph.stats().requests == 3, "{error:?}");
}

#[tokio::test(start_paused = true)]
async fn a_reorg_above_the_pin_costs_no_restart() {
    let subgraph = notes();
    before(&subgraph, 3, |subgraph| {
        subgraph.advance(4);
        subgraph.reorganise_as(Reorganisation::WhileExecuting, 103, [note(44, "new")]).unwrap();
    });
    let data = run(in_tens(&subgraph).restarts(0), &subgraph, ALL_NOTES).await.unwrap();
    assert_eq!(ends(&data), ["old", "old"]);
}

#[tokio::test(start_paused = true)]
async fn an_unpinned_read_survives_pruning() {
    let subgraph = changing();
    subgraph.on_request(|number, subgraph| {
        subgraph.set_head(99 + number as u32);
        subgraph.prune(subgraph.head());
    });
    let client = in_tens(&subgraph).unpinned().build().unwrap();
    let response = client.fetch(&parse(&subgraph, ALL_NOTES)).await.unwrap();
    assert_eq!(ends(&response.data().deserialize().unwrap()), ["old", "new"]);
    assert_eq!(response.block(), None);
}

#[tokio::test(start_paused = true)]
async fn a_failed_subgraph_is_read_only_where_the_query_allows_it() {
    let subgraph = notes();
    let expected = unlimited(&subgraph, ALL_NOTES)["notes"].take();
    subgraph.fail_indexing(90);
    let error = run(in_tens(&subgraph), &subgraph, ALL_NOTES).await.unwrap_err();
    assert_error(&error, ErrorKind::Indexing, "subgraphError: allow");
    let (list, meta) = ("notes(subgraphError: allow) { id text }", "_meta { hasIndexingErrors }");
    let [pinned, unpinned] =
        [in_tens(&subgraph), in_tens(&subgraph).unpinned()].map(|it| it.build().unwrap());
    let hash = BlockId::Hash(subgraph.block_hash(95).parse().unwrap());
    for client in [pinned.at(95), pinned.at(hash), pinned, unpinned] {
        for roots in [list.to_owned(), format!("{list} {meta}"), format!("{meta} {list}")] {
            let document = client.parse(&format!("{{ {roots} }}")).await.unwrap();
            let response = client.fetch(&document).await.expect(&roots);
            let data: Value = response.data().deserialize().unwrap();
            assert!(response.has_indexing_errors() && data["notes"] == expected);
            assert_eq!(data["_meta"]["hasIndexingErrors"] == true, roots.contains("_meta"));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_failed_subgraph_answers_for_earlier_blocks_and_about_itself() {
    let subgraph = notes();
    subgraph.fail_indexing(90);
    for query in [
        "{ notes(block: {number: 50}) { id } }",
        "{ a: notes(block: {number: 50}) { id } b: notes(block: {number: 60}) { id } }",
        "{ notes(block: {number: 50}) { id } _meta(block: {number: 50}) { hasIndexingErrors } }",
        "{ _meta { hasIndexingErrors } }",
    ] {
        assert_exact(in_tens(&subgraph), &subgraph, query).await;
    }
}
