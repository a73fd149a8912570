//! A feed's state as key-value entries.

use std::collections::BTreeMap;

use subgrounds::prelude::*;
use subgrounds::{ChangesState, ErrorKind};
use subgrounds_testkit::{Reorganisation, Row};

use super::{next, save_entries, sizes, started};
use crate::harness::*;
use crate::lending::*;

#[tokio::test(start_paused = true)]
async fn a_batch_costs_entries_in_proportion_to_its_rows() {
    let subgraph = lending("Loan", 12_000);
    let (mut feed, _) = started(&subgraph, LOANS).await;
    let (mut table, mut saved) = (BTreeMap::new(), feed.state());
    save_entries(&mut table, &saved, None);
    for (changed, entries) in [(0, 1), (10, 21), (10, 11), (0, 1)] {
        subgraph.mine(rows("Loan", 0..changed, subgraph.head().into())).unwrap();
        next(&mut feed).await;
        let written = feed.state().entries_since(Some(&saved));
        let bytes: usize =
            written.iter().map(|(key, it)| key.len() + it.as_ref().map_or(0, String::len)).sum();
        assert!(written.len() == entries && bytes < 3000, "{written:?}");
        save_entries(&mut table, &feed.state(), Some(&saved));
        saved = feed.state();
    }
    assert_eq!(ChangesState::from_entries(table).unwrap(), Some(saved));
}

/// It must never change: users have stored such entries. They are of the subgraph below, at 1002.
const FORMAT_1: &str = include_str!("entries-1.json");

fn frozen_entries() -> BTreeMap<String, String> {
    serde_json::from_str(FORMAT_1).unwrap()
}

#[tokio::test(start_paused = true)]
async fn entries_of_format_1_still_resume() {
    let subgraph = lending("Loan", 5);
    subgraph.redeploy(FROZEN_DEPLOYMENT);
    subgraph.mine(rows("Loan", 0..1, 2)).unwrap();
    subgraph.mine([Row::deletion("Loan", id(1), 1002)]).unwrap();
    let client = builder(&subgraph).page_size(2).build().unwrap();
    let lists = (parse(&subgraph, LOANS), parse(&subgraph, "{ markets { name } }"));
    let state = ChangesState::from_entries(frozen_entries()).unwrap().unwrap();
    subgraph.reorganise_as(Reorganisation::Unreported, 1001, []).unwrap();
    subgraph.advance(20);
    let (loans, markets) = client.resume_changes(&lists, &state).try_next().await.unwrap().unwrap();
    assert_eq!([&loans, &markets].map(sizes), [(2, 0), (0, 0)]);
}

#[test]
fn a_table_that_lacks_an_entry_or_has_a_foreign_one_is_refused() {
    assert_eq!(ChangesState::from_entries(BTreeMap::<String, String>::new()), Ok(None));
    for key in frozen_entries().keys() {
        let rest = frozen_entries().into_iter().filter(|(it, _)| it != key);
        assert_error(
            &ChangesState::from_entries(rest).unwrap_err(),
            ErrorKind::Checkpoint,
            "damaged",
        );
    }
    for (key, value, words) in [
        ("row:0:\"0x00\"", "not a digest", "cannot be read"),
        ("removed:7:1", "", "left from another state"),
        ("header", r#"{"version":2}"#, "Upgrade"),
    ] {
        let mut entries = frozen_entries();
        entries.insert(key.to_owned(), value.to_owned());
        assert_error(
            &ChangesState::from_entries(entries).unwrap_err(),
            ErrorKind::Checkpoint,
            words,
        );
    }
}
