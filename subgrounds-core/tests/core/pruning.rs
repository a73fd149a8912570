//! Reads that take longer than the server keeps a block.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde_json::{Value, json};
use subgrounds::ErrorKind;
use subgrounds::prelude::*;
use subgrounds_testkit::{Collation, Reorganisation, Row, Subgraph};

use crate::harness::*;
use crate::history::{History, answers_at};
use crate::lending::{LOANS, pruning_fast};
use crate::property::{CaseRng, check};

const ALL: &str = "first: 2147483647";

/// A block lasts for 16 requests, and the notes take 60.
fn pruning_notes() -> (Subgraph, subgrounds::ClientBuilder) {
    let rows = (45..3000).map(|number| note(number, "old"));
    let subgraph = notes_builder().rows(rows).head(1000).build().unwrap();
    subgraph.on_request(|number, subgraph| {
        subgraph.mine([note(number as u32 * 7, &number.to_string())]).unwrap();
        subgraph.advance(29);
        subgraph.prune(subgraph.head() - 500);
    });
    (subgraph.clone(), in_tens(&subgraph).page_size(50))
}

#[tokio::test(start_paused = true)]
async fn a_block_that_the_user_chose_is_never_moved() {
    let (subgraph, builder) = pruning_notes();
    let document = parse(&subgraph, &format!("{{ notes({ALL}) {{ id }} }}"));
    let error = fetch(&builder.build().unwrap().at(1000), &document).await.unwrap_err();
    assert_error(&error, ErrorKind::BlockUnavailable, "Choose a later block");
}

#[tokio::test(start_paused = true)]
async fn a_query_that_cannot_be_followed_is_pointed_to_sync() {
    let (subgraph, builder) = pruning_notes();
    let error = run(builder, &subgraph, "{ notes(first: 2900) { id } }").await.unwrap_err();
    assert_error(&error, ErrorKind::BlockUnavailable, "`subgrounds sync`");
}

#[tokio::test(start_paused = true)]
async fn a_fetch_recovers_although_a_reorg_has_used_its_last_restart() {
    let subgraph = notes_builder().rows((45..200).map(|it| note(it, "old"))).head(1000);
    let subgraph = subgraph.build().unwrap();
    subgraph.on_request(|number, subgraph| match number {
        2 => subgraph.reorganise_as(Reorganisation::Reported, 1000, []).unwrap(),
        8 => {
            subgraph.advance(600);
            subgraph.prune(subgraph.head() - 500);
        }
        _ => {}
    });
    let (query, log) = (format!("{{ notes({ALL}) {{ id }} }}"), Log::start(tracing::Level::WARN));
    let client = in_tens(&subgraph).restarts(1).build().unwrap();
    let (_, info) = client.fetch_with_info(&parse(&subgraph, &query)).await.unwrap();
    assert_eq!((info.block().unwrap().number(), info.rows()), (1600, 200));
    assert!(log.take().contains("starting the read again error=block 1000 left the chain"));
}

/// Sorts `a` and `B` on a server that puts `a` first. The block is pruned at the third request, and
/// again, after `change`, at the request of that number. Gives the error and the last request's number.
async fn sort_in_a_dictionary(change: Option<(u64, Row)>) -> (subgrounds::Error, u64) {
    let rows = (45..100).map(|number| note(number, "m")).chain([note(500, "a"), note(501, "B")]);
    let subgraph =
        notes_builder().rows(rows).collation(Collation::Linguistic).head(1000).build().unwrap();
    subgraph.on_request(move |number, subgraph| {
        let change = change.clone().filter(|(due, _)| *due == number).map(|(_, row)| row);
        if number == 3 || change.is_some() {
            subgraph.mine(change).unwrap();
            subgraph.advance(600);
            subgraph.prune(subgraph.head() - 500);
        }
    });
    let query = format!("{{ notes({ALL}, orderBy: text) {{ id text }} }}");
    let error = run(in_tens(&subgraph), &subgraph, &query).await.unwrap_err();
    (error, subgraph.stats().requests)
}

#[tokio::test(start_paused = true)]
async fn an_order_is_not_checked_by_rows_that_have_changed_since() {
    let (error, last_request) = sort_in_a_dictionary(None).await;
    assert_error(&error, ErrorKind::Pagination, "collation");
    for change in [note(501, "b"), Row::deletion("Note", note(501, "").data["id"].clone(), 1602)] {
        let (error, _) = sort_in_a_dictionary(Some((last_request, change))).await;
        assert_error(&error, ErrorKind::BlockUnavailable, "before the order of its rows");
    }
}

const QUERIES: [&str; 7] = [
    "items(ALL) { size note }",
    "items(ALL, orderBy: size, orderDirection: desc, where: {size_gt: 0}) { id kind { name } }",
    "items(ALL, orderBy: note) { id }",
    "gifts(ALL, orderBy: id, orderDirection: desc) { id size }",
    "things(ALL, orderBy: size) { id ... on Item { note } }",
    "owners(ALL, orderBy: name) { id } gifts(ALL) { size }",
    "items(ALL) { id owner { name } }",
];

#[derive(PartialEq)]
enum Ending {
    Exact,
    /// The server's collation keeps the rows from being put back in order.
    CannotSort,
    Failed,
}

/// The block is pruned away at a random request, and the chain goes on moving. Any answer must be
/// exact, and any error must be one that the read cannot avoid.
async fn read_past_pruning(rng: &mut CaseRng) -> Ending {
    let history = History::random(rng);
    let (server, query) =
        (&history.server, format!("{{ {} }}", rng.pick(&QUERIES).replace("ALL", ALL)));
    let (pruned_at, period) = (rng.u64(2..6), rng.u64(2..9));
    // Without parent hashes, only a recovery can rule out a reorg: it goes to a final block. Any
    // other read of a moving chain would say that it is unconfirmed, and here must fail instead.
    let may_read_again = query.contains("owner {");
    let must_confirm = !history.gives_parents && (may_read_again || rng.one_in(2));
    let first_step = if history.gives_parents || must_confirm { 0 } else { pruned_at };
    history.before_requests(move |number, history| {
        if number == pruned_at {
            history.prune_the_head();
        } else if number % period == 0 && (first_step..60).contains(&number) {
            history.step();
        }
    });
    // No server's cap is lower, so the first request chooses the block that is then pruned.
    let builder = builder(server).page_size(15).finality_depth(history.depth.into());
    let client = if must_confirm { builder.require_confirmed() } else { builder }.build().unwrap();
    let log = Log::start(tracing::Level::WARN);
    let (response, info) = match client.fetch_with_info(&parse(server, &query)).await {
        Ok(answer) => answer,
        Err(error) if !history.sorts_by_bytes && error.message().contains("collation") => {
            return Ending::CannotSort;
        }
        Err(error) => {
            let log = log.take();
            let has_used_its_restarts = log.matches(": starting the ").count() >= 3;
            let is_excused = (error.is_block_lost() && may_read_again)
                || (error.is_chain_changed() && has_used_its_restarts)
                || error.message().contains("before the order of its rows could be checked")
                || error.kind() == ErrorKind::Unconfirmed;
            assert!(is_excused, "{query}: {error:?}\n{log}");
            return Ending::Failed;
        }
    };
    let (block, chains) = (info.block().unwrap(), history.take_chains());
    let answers = answers_at(
        &chains,
        block.number(),
        block.hash().map(ToString::to_string).as_deref(),
        &query,
    );
    let is_exact = answers.contains(&response.data().deserialize::<Value>().unwrap());
    assert!(info.is_confirmed() || !history.gives_parents, "{query} at {block} of {server:?}");
    assert!(is_exact, "{query} at {block} of {server:?}");
    Ending::Exact
}

#[test]
fn a_fetch_whose_block_is_pruned_is_exact_at_the_block_that_it_reports() {
    let endings = RefCell::new(Vec::new());
    check(100, |_, rng| {
        let ending = block_on(read_past_pruning(rng));
        endings.borrow_mut().push(ending);
    });
    let endings = endings.into_inner();
    let [exact, failed] = [Ending::Exact, Ending::Failed]
        .map(|ending| endings.iter().filter(|it| **it == ending).count());
    println!("{exact} exact and {failed} failed, of {}", endings.len());
    assert!(failed * 100 <= endings.len() * 12 && exact * 100 >= endings.len() * 70);
}

#[tokio::test(start_paused = true)]
async fn a_read_that_loses_many_blocks_ends() {
    let (subgraph, builder) = pruning_notes();
    let query = format!("{{ notes({ALL}, orderBy: text, orderDirection: desc) {{ id text }} }}");
    let client = builder.build().unwrap();
    let (response, info) = client.fetch_with_info(&parse(&subgraph, &query)).await.unwrap();
    let block = info.block().unwrap().number();
    assert!(block > 1500 && info.requests() == subgraph.stats().requests && info.rows() == 3000);
    assert_eq!(
        [response.data().deserialize::<Value>().unwrap()],
        *answers_at(&[subgraph], block, None, &query)
    );
}

fn in_small_pages(subgraph: &Subgraph) -> subgrounds::Client {
    in_tens(subgraph).build().unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_fetch_finishes_if_rows_are_read_several_times_as_fast_as_they_change() {
    let subgraph = pruning_fast(1);
    let (response, info) =
        in_small_pages(&subgraph).fetch_with_info(&parse(&subgraph, LOANS)).await.unwrap();
    let expected = answers_at(&[subgraph.fork()], info.block().unwrap().number(), None, LOANS);
    assert_eq!([response.data().deserialize::<Value>().unwrap()], *expected);

    let subgraph = pruning_fast(30);
    let error = fetch(&in_small_pages(&subgraph), &parse(&subgraph, LOANS)).await.unwrap_err();
    assert_error(&error, ErrorKind::BlockUnavailable, "change about as fast as they can be read");
}

#[tokio::test(start_paused = true)]
async fn a_feed_whose_first_read_keeps_losing_its_block_still_starts() {
    let subgraph = pruning_fast(1);
    let mut feed = in_small_pages(&subgraph).changes(&parse(&subgraph, LOANS));
    let batch = feed.try_next().await.unwrap().unwrap();
    let rows: BTreeMap<_, _> = batch.upserts.iter().map(|(id, row)| (id, row.json())).collect();
    let expected = answers_at(&[subgraph.fork()], batch.block.number(), None, LOANS);
    assert_eq!([json!({ "loans": Vec::from_iter(rows.values()) })], *expected);
    assert_eq!(rows.len(), batch.upserts.len());
}
