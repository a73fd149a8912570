//! One query at many blocks, and on many subgraphs.

use serde_json::Value;
use subgrounds::prelude::*;
use subgrounds::{Chains, ErrorKind};
use subgrounds_testkit::{Fault, Reorganisation};

use crate::harness::*;

#[tokio::test(start_paused = true)]
async fn a_history_is_the_answer_at_each_block_with_many_to_a_request() {
    let (subgraph, blocks) = (exchange(), (100..=1000).rev().step_by(9));
    let query = "{ pools(first: 5, orderBy: liquidityAT) { id liquidity } n: mints(first: 3AT) { id } _meta(AT) { block { number } } }";
    let at = |block: &str| query.replace("AT", block).replace("()", "");
    let mut history = client(&subgraph).history(&parse(&subgraph, &at("")), blocks.clone());
    for expected in blocks {
        let (block, response) = history.try_next().await.unwrap().unwrap();
        assert_eq!((block.number(), response.block()), (expected, Some(&block)));
        assert_eq!(
            response.data().deserialize::<Value>().unwrap(),
            unlimited(&subgraph, &at(&format!(" block: {{number: {expected}}}")))
        );
    }
    assert!(history.next().await.is_none() && history.info().is_confirmed());
    assert!(history.info().requests() <= 10, "{history:?}");
}

#[tokio::test(start_paused = true)]
async fn a_history_pages_each_block_and_spans_reads() {
    let subgraph = notes();
    let history =
        in_tens(&subgraph).build().unwrap().history(&parse(&subgraph, ALL_NOTES), [1, 50, 50]);
    let lengths: Vec<_> = history
        .map_ok(|(_, it)| it.data().get("notes").unwrap().items().count())
        .try_collect()
        .await
        .unwrap();
    assert_eq!(lengths, [45; 3]);
    let one = parse(&subgraph, r#"{ note(id: "n01") { id } }"#);
    let blocks: Vec<_> = client(&subgraph)
        .history(&one, (0..4500).map(|it| 1 + it % 100))
        .map_ok(|it| it.0.number())
        .try_collect()
        .await
        .unwrap();
    assert!(blocks.into_iter().eq((0..4500).map(|it| 1 + it % 100)));
}

#[tokio::test(start_paused = true)]
async fn a_history_fails_rather_than_skip_or_mix() {
    let last_error = async |client: Client, query, blocks: Vec<u64>| {
        let items: Vec<_> = client.history(&parse(&notes(), query), blocks).collect().await;
        items.last().unwrap().clone().unwrap_err()
    };
    let subgraph = notes();
    subgraph.prune(20);
    assert_error(
        &last_error(client(&subgraph), ALL_NOTES, vec![10, 50]).await,
        ErrorKind::BlockUnavailable,
        "Choose a later block",
    );
    assert_error(
        &last_error(client(&subgraph), ALL_NOTES, vec![50, 101]).await,
        ErrorKind::BlockUnavailable,
        "101",
    );
    assert_error(
        &last_error(client(&subgraph), "{ notes(block: {number: 5}) { id } }", vec![50]).await,
        ErrorKind::InvalidQuery,
        "of its own",
    );
    let subgraph = notes();
    before(&subgraph, 9, |it| {
        it.reorganise_as(Reorganisation::Unreported, 95, []).unwrap();
        it.set_head(101);
    });
    assert_error(
        &last_error(in_tens(&subgraph).build().unwrap(), ALL_NOTES, vec![98, 99, 100]).await,
        ErrorKind::ChainChanged,
        "reorganisation",
    );
}

#[tokio::test(start_paused = true)]
async fn a_chain_that_fails_is_reported_beside_the_others() {
    let [ahead, down, behind] = [notes(), notes(), notes()];
    ahead.mine([note(99, "new")]).unwrap();
    down.inject_always(Fault::Html(503));
    let chains = Chains::new(
        [("ahead", &ahead), ("down", &down), ("behind", &behind)]
            .map(|(name, it)| (name, client(it))),
    )
    .unwrap();
    let document = parse(&ahead, ALL_NOTES);
    let seen =
        chains.fetch(&document).await.into_iter().map(|it| {
            it.result.ok().map(|(_, info)| (info.block().unwrap().number(), info.rows()))
        });
    assert!(seen.eq([Some((101, 46)), None, Some((100, 45))]));
    let rows: Vec<_> = chains.stream(&document).collect().await;
    let of = |source| {
        rows.iter()
            .filter(move |it| it.source == source)
            .map(|it| it.result.is_ok())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [of("ahead"), of("down"), of("behind")],
        [vec![true; 46], vec![false], vec![true; 45]]
    );
    assert_error(&chains.table(&document).await.unwrap_err(), ErrorKind::Network, "`down`");
    assert_error(
        &Chains::new([("a", client(&down)), ("a", client(&down))]).unwrap_err(),
        ErrorKind::Config,
        "`a`",
    );
}
