//! Heads that jump, skip numbers or come from a node that is syncing, and blocks that are orphaned
//! or pruned without a word. All with the default options.

use std::time::{Duration, SystemTime};

use subgrounds::pagination::{LegacyStrategy, Strategy};
use subgrounds::prelude::*;
use subgrounds::{Checkpoint, ErrorKind, HttpRequest, ReadInfo, Transport, TransportFuture};
use subgrounds_testkit::{Capacity, Fault, Reorganisation, Subgraph};

use crate::chain::{changing, ends, reorganise};
use crate::harness::*;

/// The notes, on a chain whose head has the time of the clock.
fn live_notes() -> Subgraph {
    let subgraph = changing();
    subgraph.set_head(100);
    subgraph.set_timestamp(100, SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs());
    subgraph
}

async fn read(client: &Client, subgraph: &Subgraph) -> Result<ReadInfo, Error> {
    let (response, info) = client.fetch_with_info(&parse(subgraph, ALL_NOTES)).await?;
    let exact = subgraph.fork();
    exact.set_head(info.block().unwrap().number() as u32);
    assert_eq!(response.data().deserialize::<serde_json::Value>()?, unlimited(&exact, ALL_NOTES));
    Ok(info)
}

#[tokio::test(start_paused = true)]
async fn an_orphaned_hash_is_an_error_even_in_one_request() {
    for blocks_since in [0, 2, 40] {
        let subgraph = notes();
        let (client, document) = (client(&subgraph), parse(&subgraph, ALL_NOTES));
        let block = client.fetch(&document).await.unwrap().block().unwrap().clone();
        let held = [client.pinned().await.unwrap(), client.at(&block)];
        reorganise(&subgraph, Reorganisation::Unreported);
        subgraph.advance(blocks_since);
        for client in &held {
            assert_error(
                &fetch(client, &document).await.unwrap_err(),
                ErrorKind::ChainChanged,
                "left the chain",
            );
            assert!(client.stream(&document).next().await.unwrap().is_err(), "a row came first");
        }
        // Any other hash would now be deep enough to go unchecked.
        subgraph.advance(300);
        assert!(fetch(&held[0], &document).await.unwrap_err().is_chain_changed());
    }
}

#[tokio::test(start_paused = true)]
async fn a_block_that_only_one_root_names_is_confirmed_too() {
    let subgraph = notes();
    let hash = subgraph.block_hash(99);
    let by_hash = format!(
        "{{ notes(first: 5, block: {{hash: \"{hash}\"}}) {{ id }} _meta {{ deployment }} }}"
    );
    assert_exact(builder(&subgraph), &subgraph, &by_hash).await;
    reorganise(&subgraph, Reorganisation::Unreported);
    let error = run(builder(&subgraph), &subgraph, &by_hash).await.unwrap_err();
    assert_error(&error, ErrorKind::ChainChanged, "a block that the query reads left");

    let subgraph = notes();
    before(&subgraph, 3, |it| reorganise(it, Reorganisation::Unreported));
    let above = parse(
        &subgraph,
        "{ notes(first: 99, block: {number: 100}) { text } early: notes(first: 1) { id } }",
    );
    assert!(
        fetch(&in_tens(&subgraph).build().unwrap().at(50), &above)
            .await
            .unwrap_err()
            .is_chain_changed()
    );
}

#[tokio::test(start_paused = true)]
async fn a_fallback_does_not_vouch_for_rows_that_another_server_gave_while_it_pruned() {
    for request in [4, 5] {
        let first = live_notes();
        first.mine([note(35, "new"), note(44, "newer")].map(|it| it.from_block(102))).unwrap();
        first.advance(550);
        let second = first.fork();
        first.inject_at(request, Fault::PrunedWhileExecuting(150));
        let builder = in_tens(&first).transport(Fleet::of(&[&first, &second])).fallback(url_of(1));
        read(&builder.build().unwrap().at(100), &second).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_hash_that_was_confirmed_costs_only_the_blocks_since() {
    let subgraph = notes();
    let held = client(&subgraph).pinned().await.unwrap();
    for (new_blocks, requests) in [(20, 20), (0, 1), (1, 1), (3, 3)] {
        subgraph.advance(new_blocks);
        let info = read(&held, &subgraph).await.unwrap();
        assert_eq!((info.is_confirmed(), info.requests()), (true, requests), "{new_blocks}");
    }
}

#[tokio::test(start_paused = true)]
async fn no_gap_leaves_a_read_unconfirmed_or_hides_a_reorg() {
    for (jump, has_reorg) in
        [12, 30, 300, 5000].into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        let subgraph = live_notes();
        subgraph.on_request(move |number, subgraph| {
            if number == 3 && has_reorg {
                reorganise(subgraph, Reorganisation::Unreported);
            }
            subgraph.advance(if number == 3 { jump } else { 0 });
        });
        let info = read(&in_tens(&subgraph).build().unwrap(), &subgraph).await.unwrap();
        assert!(info.is_confirmed() && info.requests() < 40, "{jump} {has_reorg}: {info:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_walks_a_long_gap_and_fails_on_an_endless_one() {
    for (jump, is_walked) in [(300, true), (5000, false)] {
        let subgraph = live_notes();
        subgraph.on_request(move |number, it| it.advance(if number == 3 { jump } else { 0 }));
        let mut stream = in_tens(&subgraph).build().unwrap().stream(&parse(&subgraph, ALL_NOTES));
        match stream.by_ref().try_collect::<Vec<_>>().await {
            Ok(rows) => assert!(is_walked && rows.len() == 45 && stream.info().is_confirmed()),
            Err(error) => assert!(!is_walked && error.is_block_lost(), "{error:?}"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_checkpoint_keeps_the_walk_that_was_made_and_stays_usable_after_any_gap() {
    let (subgraph, document) = (live_notes(), parse(&notes(), ALL_NOTES));
    let resume = async |from: Option<&Checkpoint>| {
        let client = in_tens(&subgraph).build().unwrap();
        let mut stream = from.map_or(client.stream(&document), |it| client.resume(&document, it));
        stream.next().await.unwrap().unwrap();
        let checkpoint: Checkpoint = stream.checkpoint().to_string().parse().unwrap();
        (checkpoint, stream.info())
    };
    let (start, _) = resume(None).await;
    subgraph.advance(260);
    let (past_finality, info) = resume(Some(&start)).await;
    assert!(info.is_confirmed() && info.requests() >= 260);
    subgraph.advance(100_000);
    let (_, info) = resume(Some(&past_finality)).await;
    assert!(info.is_confirmed() && info.requests() < 4, "{info:?}");
    assert!(!resume(Some(&start)).await.1.is_confirmed());
}

#[tokio::test(start_paused = true)]
async fn a_stream_that_was_dropped_at_its_last_row_is_confirmed_when_it_is_resumed() {
    let (subgraph, document) = (notes(), parse(&notes(), "{ notes(first: 45) { text } }"));
    before(&subgraph, 5, |it| {
        reorganise(it, Reorganisation::Unreported);
        it.advance(20);
    });
    let mut stream = in_tens(&subgraph).build().unwrap().stream(&document);
    assert_eq!(stream.by_ref().take(45).try_collect::<Vec<_>>().await.unwrap().len(), 45);
    let mut rest = client(&subgraph).resume(&document, &stream.checkpoint());
    assert!(rest.try_next().await.unwrap_err().is_chain_changed());
}

#[tokio::test(start_paused = true)]
async fn a_subgraph_that_is_syncing_is_confirmed_in_few_requests() {
    let syncing: [Change; 4] = [
        |it| it.advance_syncing(40),
        |it| it.advance_syncing(50_000),
        |it| it.advance(50_000),
        |it| {
            it.forget_block_hashes();
            it.advance(50_000);
        },
    ];
    for (index, step) in syncing.into_iter().enumerate() {
        let subgraph = changing();
        subgraph.on_request(move |_, it| step(it));
        let mut stream = in_tens(&subgraph).build().unwrap().stream(&parse(&subgraph, ALL_NOTES));
        assert_eq!(stream.by_ref().try_collect::<Vec<_>>().await.unwrap().len(), 45);
        let info = stream.info();
        assert!(info.is_confirmed() && info.requests() <= 13, "{index}: {info:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn blocks_that_came_before_a_read_was_resumed_are_no_sign_of_syncing() {
    let subgraph = live_notes();
    subgraph.forget_block_hashes();
    let (client, document) = (in_tens(&subgraph).build().unwrap(), parse(&subgraph, ALL_NOTES));
    let mut stream = client.stream(&document);
    stream.by_ref().take(10).try_collect::<Vec<_>>().await.unwrap();
    reorganise(&subgraph, Reorganisation::Unreported);
    subgraph.advance(300);
    let mut rest = client.resume(&document, &stream.checkpoint());
    assert_eq!(rest.by_ref().try_collect::<Vec<_>>().await.unwrap().len(), 35);
    assert!(!rest.info().is_confirmed());
}

#[tokio::test(start_paused = true)]
async fn a_server_that_drops_blocks_in_reorgs_is_not_taken_to_be_syncing() {
    for subgraph in [live_notes(), notes()] {
        subgraph.on_request(|number, it| match number {
            // The server drops the pinned block, and then the head that the client checks. So it
            // seems to refuse every hash, and the read continues by number.
            2 => {
                reorganise(it, Reorganisation::Reported);
                it.advance(3);
            }
            5 => {
                it.reorganise_as(Reorganisation::Reported, 101, []).unwrap();
                it.advance(3);
            }
            // It still knows the last head that came with rows, but not that head's parent.
            11 => {
                it.reorganise_as(Reorganisation::Unreported, 106, []).unwrap();
                it.reorganise_as(Reorganisation::Reported, 104, []).unwrap();
            }
            _ => {}
        });
        let client = in_tens(&subgraph).require_confirmed().build().unwrap();
        let outcome = fetch(&client, &parse(&subgraph, ALL_NOTES)).await;
        assert_eq!(outcome.map_err(|it| it.kind()).err(), Some(ErrorKind::Unconfirmed));
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_cannot_tell_gives_a_flag_or_on_request_an_error() {
    let cannot_tell: [Change; 2] = [Subgraph::hide_block_hashes, Subgraph::forget_block_hashes];
    for change in cannot_tell {
        let subgraph = live_notes();
        change(&subgraph);
        subgraph.advance_every(1);
        assert!(
            !read(&in_tens(&subgraph).build().unwrap(), &subgraph).await.unwrap().is_confirmed()
        );
        let error = read(&in_tens(&subgraph).require_confirmed().build().unwrap(), &subgraph).await;
        assert_error(&error.unwrap_err(), ErrorKind::Unconfirmed, "did not give the hashes");
    }
}

#[tokio::test(start_paused = true)]
async fn a_lookup_that_keeps_failing_is_an_error_and_not_a_flag() {
    let subgraph = live_notes();
    subgraph.on_request(|number, it| match number {
        5 => it.advance(5),
        6 => it.inject_always(Fault::Html(502)),
        _ => {}
    });
    assert!(read(&in_tens(&subgraph).build().unwrap(), &subgraph).await.unwrap_err().is_network());
}

#[tokio::test(start_paused = true)]
async fn skipped_block_numbers_cost_no_request() {
    let subgraph = live_notes();
    subgraph.on_request(|_, it| it.skip_block_numbers(1));
    let info = read(&in_tens(&subgraph).build().unwrap(), &subgraph).await.unwrap();
    assert_eq!((info.is_confirmed(), info.requests()), (true, 5));
}

#[tokio::test(start_paused = true)]
async fn the_finality_depth_says_which_blocks_need_confirming() {
    // The reorg replaces block 98, which is 402 below the head.
    for (depth, is_noticed) in [(250, false), (500, true)] {
        let subgraph = notes();
        subgraph.advance(400);
        before(&subgraph, 3, |it| reorganise(it, Reorganisation::Unreported));
        let client = in_tens(&subgraph).finality_depth(depth).build().unwrap().at(99);
        let outcome = fetch(&client, &parse(&subgraph, ALL_NOTES)).await;
        assert_eq!(outcome.is_err_and(|it| it.is_chain_changed()), is_noticed);
    }
}

#[tokio::test(start_paused = true)]
async fn a_block_that_is_pruned_during_the_last_request_is_an_error() {
    for (page_size, last_request) in [(10, 5), (1000, 1)] {
        let subgraph = live_notes();
        subgraph.advance(550);
        subgraph.inject_at(last_request, Fault::PrunedWhileExecuting(150));
        let client = in_tens(&subgraph).page_size(page_size).build().unwrap().at(100);
        let error = fetch(&client, &parse(&subgraph, ALL_NOTES)).await.unwrap_err();
        assert_error(&error, ErrorKind::BlockUnavailable, "Choose a later block");
    }
    let subgraph = live_notes();
    before(&subgraph, 5, |it| {
        it.advance(30);
        it.inject(Fault::PrunedWhileExecuting(110));
    });
    assert_eq!(ends(&assert_exact(in_tens(&subgraph), &subgraph, ALL_NOTES).await), ["new"; 2]);
}

#[tokio::test(start_paused = true)]
async fn two_replicas_at_different_blocks_confirm_each_other() {
    for lagging_turn in [0, 1] {
        let subgraph = live_notes();
        subgraph.on_request(move |number, it| {
            if number % 2 == lagging_turn {
                it.inject(Fault::Lag(10));
            }
        });
        let client = in_tens(&subgraph).backoff(Duration::from_millis(10)).build().unwrap();
        assert!(read(&client, &subgraph).await.unwrap().is_confirmed());
    }
}

/// Every request takes 3 seconds, in which the chain grows by 12 blocks.
struct SlowServer(InProcess, tokio::time::Instant);

impl Transport for SlowServer {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            tokio::time::sleep(Duration::from_secs(3)).await;
            self.0.0.set_head(100 + (self.1.elapsed().as_millis() / 250) as u32);
            self.0.post(request).await
        })
    }
}

#[tokio::test(start_paused = true)]
async fn heads_are_sampled_during_a_slow_read_so_that_little_is_left_to_walk() {
    let subgraph = live_notes();
    subgraph.log_requests();
    let server = InProcess(subgraph.clone(), Capacity::new(0, Duration::ZERO));
    let slow = builder(&subgraph).transport(SlowServer(server, tokio::time::Instant::now()));
    // This strategy makes 16 requests, one after another.
    let client = slow.page_size(3).pages_per_request(1).build().unwrap();
    let client = client.with_strategy(Strategy::of::<LegacyStrategy>());
    assert!(read(&client, &subgraph).await.unwrap().is_confirmed());
    let lookups_at_the_end = sent(&subgraph).iter().filter(|it| it.contains("number_gte")).count();
    assert!((1..=3).contains(&lookups_at_the_end), "{lookups_at_the_end}");
}

#[tokio::test(start_paused = true)]
async fn a_sample_that_fails_keeps_no_slot() {
    let subgraph = live_notes();
    let server = InProcess(subgraph.clone(), Capacity::new(0, Duration::ZERO));
    let slow = builder(&subgraph).transport(SlowServer(server, tokio::time::Instant::now()));
    // Each 429 halves the slots, until only those are left that the samples had taken.
    for request in [4, 5, 7, 9, 11] {
        subgraph.inject_at(request, Fault::TooManyRequests { retry_after: None });
    }
    let client = slow.page_size(3).pages_per_request(1).concurrency(4).build().unwrap();
    let client = client.with_strategy(Strategy::of::<LegacyStrategy>());
    tokio::time::timeout(Duration::from_secs(3600), read(&client, &subgraph))
        .await
        .unwrap()
        .unwrap();
}
