//! Counts: exact, and far cheaper than reading the ids.

use std::cell::Cell;

use serde_json::json;
use subgrounds::ErrorKind;
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Collation, Fault, Row, Subgraph};

use crate::harness::*;
use crate::property::{CaseRng, check};
use crate::recordings::{DEX, PANTRY};

#[tokio::test(start_paused = true)]
async fn a_count_costs_under_a_hundredth_of_the_bytes_of_the_ids_and_no_more_requests() {
    let mut is_cheap = true;
    let large = Sample::default().swaps(60_000).subgraph().unwrap();
    for (subgraph, list) in [
        (exchange(), "swaps(ALL)"),
        (exchange(), "poolEvents(ALL)"),
        (large.clone(), "swaps(ALL)"),
        (large.clone(), r#"swaps(ALL, where: {type: "buy"})"#),
        (large, "poolEvents(ALL)"),
    ] {
        let document = parse(
            &subgraph,
            &format!("{{ {} {{ id }} }}", list.replace("ALL", "first: 2147483647")),
        );
        let (_, read) = client(&subgraph).fetch_with_info(&document).await.unwrap();
        let (rows, count) = client(&subgraph).count_with_info(&document).await.unwrap();
        let share = count.bytes() as f64 * 100.0 / read.bytes() as f64;
        println!(
            "{list}: {rows} rows, {share:.2}% of the bytes, {} requests for {}",
            count.requests(),
            read.requests()
        );
        is_cheap &= share < 1.0 && count.requests() <= read.requests();
        assert_eq!(rows, read.rows());
    }
    assert!(is_cheap);
}

#[tokio::test(start_paused = true)]
async fn each_recorded_list_has_the_count_of_its_answer() {
    let mut counted = 0;
    for recording in [&DEX, &PANTRY] {
        let subgraph = recording.subgraph();
        let client = recording
            .real_url
            .as_ref()
            .map_or_else(|| client(&subgraph), |url| subgrounds::Client::new(url).unwrap());
        if recording.real_url.is_some() {
            tokio::time::resume();
        }
        for answer in recording
            .answers
            .iter()
            .filter(|it| it.query.contains("(first") || it.query.contains(", first"))
        {
            let (document, data) = (parse(&subgraph, &answer.query), recording.data(answer));
            if let [(_, serde_json::Value::Array(rows))] =
                &Vec::from_iter(data.as_object().unwrap())[..]
                && document.query().selections()[0].argument("first").is_some()
            {
                assert_eq!(
                    client.count(&document).await.unwrap(),
                    rows.len() as u64,
                    "{}",
                    answer.name
                );
                counted += 1;
            }
        }
        if recording.real_url.is_some() {
            tokio::time::pause();
        }
    }
    assert!(counted >= 50, "{counted}");
}

async fn count_random_ids(rng: &mut CaseRng) -> u64 {
    let (id_type, id): (_, fn(&mut CaseRng, u64) -> String) = *rng.pick(&[
        ("Int8", (|_, number| number.to_string()) as fn(&mut CaseRng, u64) -> String),
        ("Int8", |_, number| ((number / 900) << 40 | number).to_string()),
        ("Bytes", |bulk, _| format!("0x{:016x}", bulk.u64(..))),
        ("ID", |_, number| format!("pool-{number}")),
        ("ID", |bulk, number| format!("{}{number}", bulk.pick(&["a", "B", "c-", "D"]))),
    ]);
    let (rows, mut bulk) =
        (rng.u64(0..30).pow(2) * 7 + rng.u64(0..30), CaseRng::with_seed(rng.u64(..)));
    let items = (0..rows)
        .map(|it| Row::new("Item", json!({ "id": id(&mut bulk, it), "size": it % 3 })))
        .collect::<Vec<_>>();
    let schema = format!("type Item @entity {{ id: {id_type}!, size: Int! }}").parse().unwrap();
    let collation = if rng.one_in(3) { Collation::Linguistic } else { Collation::default() };
    let subgraph = Subgraph::builder(schema)
        .rows(items)
        .collation(collation)
        .max_skip(*rng.pick(&[500, 500, 5000, 0]))
        .build()
        .unwrap();
    if rng.one_in(3) {
        subgraph.fail_randomly(
            rng.u64(..),
            0.15,
            Fault::transient().into_iter().chain([Fault::QueryTimedOut]),
        );
    }
    let (first, skip, least) =
        (*rng.pick(&[2_147_483_647, 2_147_483_647, 700]), *rng.pick(&[0, 0, 1200]), rng.u64(0..3));
    let query =
        format!("{{ items(first: {first}, skip: {skip}, where: {{size_gte: {least}}}) {{ id }} }}");
    let expected =
        ((0..rows).filter(|it| it % 3 >= least).count() as u64).saturating_sub(skip).min(first);
    assert_eq!(client(&subgraph).count(&parse(&subgraph, &query)).await, Ok(expected), "{query}");
    expected
}

#[test]
fn a_count_is_exact_for_any_ids_caps_and_faults() {
    let most = Cell::new(0);
    check(60, |_, rng| most.set(most.get().max(block_on(count_random_ids(rng)))));
    assert!(most.get() > 4000);
}

#[tokio::test(start_paused = true)]
async fn a_count_is_of_one_block_and_of_one_list() {
    let rows = (45..3000).map(|number| note(number, "old"));
    let subgraph = notes_builder().rows(rows).max_skip(500).build().unwrap();
    subgraph.on_request(|number, it| drop(it.mine([note(9000 + number as u32, "new")])));
    let (rows, info) =
        client(&subgraph).count_with_info(&parse(&subgraph, "{ notes { id } }")).await.unwrap();
    assert_eq!(rows, 3000 + info.block().unwrap().number() - 100);
    let error = client(&subgraph)
        .count(&parse(&subgraph, r#"{ note(id: "n01") { id } }"#))
        .await
        .unwrap_err();
    assert_error(&error, ErrorKind::InvalidQuery, "one root list");
}
