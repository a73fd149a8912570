//! Follows random histories, and compares the rows after each batch with the unlimited answer.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::{ChangeBatch, ChangesState, ErrorKind, Row};
use subgrounds_testkit::Fault;

use super::save_entries;
use crate::harness::*;
use crate::history::{History, SCHEMA, answers_at};
use crate::property::{CaseRng, check};

const POLLS: u64 = 50;

/// Each selects its id as `key`.
const LISTS: [&str; 14] = [
    "items(ALL) { key: id size note }",
    "items(ALL, where: {size_gt: 0}, orderBy: size, orderDirection: desc) { key: id id: size }",
    "items(ALL, where: {or: [{size: 1}, {note: null}]}) { key: id kind { name } }",
    "items(ALL, where: {_change_block: {number_gte: 9}}) { key: id size }",
    "gifts(ALL) { key: id size }",
    "gifts(ALL, where: {size_not: 1}) { key: id size kind { id } owner { id } }",
    "things(ALL) { key: id size ... on Item { note } }",
    "items(ALL) { key: id owner { name } fans { id } }",
    "items(ALL, where: {owner_: {name_not: \"bo\"}}) { key: id size }",
    "owners(ALL) { key: id name }",
    "owners(ALL) { key: id items(ALL, where: {size: 2}) { id } }",
    "items(first: 30, skip: 2, orderBy: size) { key: id size }",
    "search(text: \"red\", ALL) { key: id size }",
    "weigheds(ALL) { size ... on Item { key: id } ... on Gift { key: id } }",
];

/// The rows by id.
type Rows = BTreeMap<String, Value>;

fn apply(rows: &mut Rows, batch: &ChangeBatch<Row>) {
    for id in &batch.removals {
        assert!(rows.remove(id).is_some(), "{id} was not there to remove");
    }
    for (id, row) in &batch.upserts {
        let row = json!(row.json());
        assert!(rows.insert(id.clone(), row.clone()) != Some(row), "{id} has not changed");
    }
}

fn by_id(list: &Value) -> Rows {
    let rows = list.as_array().unwrap().iter();
    rows.map(|row| (row["key"].as_str().unwrap().to_owned(), row.clone())).collect()
}

fn cannot_be_paged(error: &Error) -> bool {
    error.message().contains("collation") || error.message().contains("paged with `skip`")
}

async fn follow(rng: &mut CaseRng, counts: &RefCell<BTreeMap<&str, u64>>) {
    let count = |what| *counts.borrow_mut().entry(what).or_default() += 1;
    let history = History::random(rng);
    let server = &history.server;
    let count_of_lists = *rng.pick(&[1, 1, 2, 3]);
    let root =
        |index| format!("rows{index}: {}", rng.pick(&LISTS).replace("ALL", "first: 2147483647"));
    let roots: Vec<String> = (0..count_of_lists).map(root).collect();
    let text = format!("{{ {} }}", roots.join(" "));
    // A snapshot does not say which entities are immutable.
    let snapshot = client(server).schema().await.unwrap();
    let schema = if rng.one_in(2) { snapshot } else { SCHEMA.parse().unwrap() };
    let parse = |root| Document::parse(&schema, &format!("{{ {root} }}")).unwrap();
    let lists: Vec<Document> = roots.iter().map(parse).collect();
    let (behind, page) = (*rng.pick(&[0, 0, 0, 1]), *rng.pick(&[1000, 20]));
    let builder =
        builder(server).finality_depth(history.depth.into()).blocks_behind(behind).page_size(page);
    let (bound, retries) = (*rng.pick(&[None, None, Some(8), Some(0)]), *rng.pick(&[6, 6, 0]));
    let builder = bound.into_iter().fold(builder, subgrounds::ClientBuilder::confirm_blocks);
    let (has_faults, can_confirm) = (rng.one_in(3), bound.is_none() && history.gives_parents);
    // A feed repeats an unconfirmed poll only once. If a fault uses up that repeat, a reorg could
    // then mix two forks in a batch, unless the client refuses unconfirmed batches.
    let builder = if has_faults && !can_confirm { builder.require_confirmed() } else { builder };
    let client = builder.retries(retries).build().unwrap();
    if has_faults {
        server.fail_randomly(
            rng.u64(..),
            0.1,
            Fault::transient().into_iter().chain([Fault::Lag(1), Fault::QueryTimedOut]),
        );
    }
    let (mut changes, mut rows) = (client.changes(&lists), vec![Rows::new(); lists.len()]);
    let (mut entries, mut saved, mut is_at_head) = (BTreeMap::new(), None, false);
    count("cases");
    for poll in 0..POLLS {
        history.step_at_request(u64::MAX);
        // It shows only to a feed that knows the very head that it replaces.
        if is_at_head && rng.one_in(25) {
            history.deep_reorg();
        } else {
            history.step();
            history.step_at_request(if rng.one_in(4) { rng.u64(1..8) } else { u64::MAX });
        }
        history.take_chains();
        if rng.one_in(8) {
            let state = match ChangesState::from_entries(&entries).unwrap() {
                Some(state) if rng.one_in(2) => state,
                _ => changes.state().to_string().parse().unwrap(),
            };
            assert_eq!(state, changes.state());
            changes = client.resume_changes(&lists, &state);
        }
        let mut errors = 0;
        let batches = loop {
            let next = tokio::time::timeout(Duration::from_secs(3600), changes.next());
            let error = match next.await.expect("no batch came").unwrap() {
                Ok(batches) => break batches,
                Err(error) if cannot_be_paged(&error) => return count("cannot be paged"),
                Err(error) => error,
            };
            assert!(!error.is_permanent() && errors < 40, "{text}: {error:?}");
            // With no retries, a poll of many requests would hardly ever get through the faults.
            errors += 1;
            if errors == 20 {
                server.clear_faults();
            }
            count(match error.kind() {
                ErrorKind::Unconfirmed => "refused as unconfirmed",
                _ if retries > 0 => "errors",
                _ => "errors with no retry",
            });
        };
        rows.iter_mut().zip(&batches).for_each(|(rows, batch)| apply(rows, batch));
        save_entries(&mut entries, &changes.state(), saved.as_ref());
        saved = Some(changes.state());
        let batch = &batches[0];
        let (number, hash) = (batch.block.number(), batch.block.hash().map(ToString::to_string));
        let chains = history.take_chains();
        let lists_of =
            |data: Value| (0..lists.len()).map(|it| by_id(&data[format!("rows{it}")])).collect();
        let answers: Vec<Vec<Rows>> =
            answers_at(&chains, number, hash.as_deref(), &text).into_iter().map(lists_of).collect();
        assert!(answers.contains(&rows), "poll {poll} of {text}, at block {number} of {server:?}");
        let is_confirmed = batch.info.is_confirmed();
        assert!(is_confirmed || !can_confirm, "poll {poll} of {text}");
        count(if is_confirmed { "exact" } else { "exact, though unconfirmed" });
        is_at_head =
            is_confirmed && chains.len() == 1 && number + behind == u64::from(server.head());
    }
}

#[test]
fn batches_add_up_to_the_unlimited_answer_at_each_block() {
    let counts = RefCell::new(BTreeMap::new());
    check(40, |_, rng| block_on(follow(rng, &counts)));
    let counts = counts.into_inner();
    println!("{counts:?}");
    let [cases, exact, errors] =
        ["cases", "exact", "errors"].map(|it| counts.get(it).copied().unwrap_or(0));
    assert!(exact * 100 >= cases * POLLS * 80 && errors * 100 <= exact * 2, "{counts:?}");
}

/// Makes the chain move at every request, so that a feed with `confirm_blocks(0)` yields an
/// unconfirmed batch. Then checks the batch that follows on a quiet chain.
async fn recover(rng: &mut CaseRng, unconfirmed: &Cell<u64>) {
    let history = History::random(rng);
    let server = &history.server;
    let text = format!("{{ rows: {} }}", rng.pick(&LISTS).replace("ALL", "first: 2147483647"));
    let client = builder(server).finality_depth(history.depth.into()).confirm_blocks(0);
    let client = client.page_size(20).build().unwrap();
    let (mut changes, mut rows) = (client.changes(&parse(server, &text)), Rows::new());
    for poll in 0..POLLS / 2 {
        let busy_requests = if poll % 2 == 0 { 0 } else { rng.u64(10..36) };
        history.step();
        history.before_requests(move |number, history| {
            if number <= busy_requests {
                history.step();
            }
        });
        let mut errors = 0;
        let batch = loop {
            match changes.next().await.unwrap() {
                Ok(batch) => break batch,
                Err(error) if cannot_be_paged(&error) => return,
                Err(error) => assert!(!error.is_permanent() && errors < 40, "{text}: {error:?}"),
            }
            errors += 1;
        };
        apply(&mut rows, &batch);
        let chains = history.take_chains();
        if busy_requests > 0 && !batch.info.is_confirmed() {
            unconfirmed.set(unconfirmed.get() + 1);
            continue;
        }
        let (number, hash) = (batch.block.number(), batch.block.hash().map(ToString::to_string));
        let answers = answers_at(&chains, number, hash.as_deref(), &text);
        assert!(answers.iter().any(|it| by_id(&it["rows"]) == rows), "poll {poll} of {text}");
    }
}

#[test]
fn the_next_confirmed_batch_corrects_an_unconfirmed_one() {
    let (cases, unconfirmed) = (Cell::new(0), Cell::new(0));
    check(10, |_, rng| {
        cases.set(cases.get() + 1);
        block_on(recover(rng, &unconfirmed));
    });
    println!("{} unconfirmed batches", unconfirmed.get());
    assert!(unconfirmed.get() >= cases.get(), "too few batches were unconfirmed");
}
