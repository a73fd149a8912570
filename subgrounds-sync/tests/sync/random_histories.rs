//! Mirrors random histories through faults, kills, new deployments and added entities, and checks the database after every run.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use subgrounds_core::ClientBuilder;
use subgrounds_schema::EntitySchema;
use subgrounds_sync::Mirror;
use subgrounds_testkit::Fault;
use tokio::sync::Notify;

use crate::harness::*;
use crate::history::{History, SCHEMA};
use crate::log::Log;
use crate::property::{CaseRng, check};

in_both_databases!(every_commit_is_the_unlimited_answer_at_its_block);

const RUNS: u32 = 16;

fn every_commit_is_the_unlimited_answer_at_its_block(kind: Kind) {
    let counts = RefCell::new(BTreeMap::new());
    check(if kind == Kind::Sqlite { 16 } else { 8 }, |_, rng| block_on(follow(kind, rng, &counts)));
    let counts = counts.into_inner();
    println!("{counts:?}");
    let [cases, at_head, failed] =
        ["cases", "at the head", "failed"].map(|it| counts.get(it).copied().unwrap_or(0));
    assert!(
        at_head * 100 >= cases * u64::from(RUNS) * 60 && failed * 100 <= at_head * 5,
        "{counts:?}"
    );
}

async fn follow(kind: Kind, rng: &mut CaseRng, counts: &RefCell<BTreeMap<&str, u64>>) {
    let count = |what| *counts.borrow_mut().entry(what).or_default() += 1;
    let (history, database) = (History::random(rng), Database::new(kind));
    let (server, schema): (_, EntitySchema) = (&history.server, SCHEMA.parse().unwrap());
    let snapshot = builder(server).build().unwrap().schema().await.unwrap();
    let builder = builder(server)
        .finality_depth(history.depth.into())
        .blocks_behind(*rng.pick(&[0, 0, 0, 1]));
    let bound = *rng.pick(&[None, Some(64), None, Some(8), Some(0)]);
    let builder = bound.into_iter().fold(builder, ClientBuilder::confirm_blocks);
    let client = builder.page_size(*rng.pick(&[1000, 30])).build().unwrap();
    if rng.one_in(3) {
        server.fail_randomly(
            rng.u64(..),
            0.1,
            Fault::transient().into_iter().chain([Fault::Lag(1), Fault::QueryTimedOut]),
        );
    }
    let (connection, mut committed, mut is_at_head) = (database.connect().await, None, false);
    let (mut kept, mut entities) = (None, vec!["Item", "Gift", "Owner", "Kind"]);
    entities.rotate_left(rng.u32(..4) as usize);
    // The first so many entities are wanted, and the database has the first so many.
    let (mut wanted, mut stored) = (*rng.pick(&[4, 4, 1, 2]), 0);
    let mut is_redeployed = false;
    count("cases");
    for run in 0..=RUNS {
        // The last run is left in peace, and must succeed.
        let (is_last, is_deep) = (run == RUNS, is_at_head && rng.one_in(12));
        if is_deep {
            history.deep_reorg()
        } else {
            history.step()
        }
        history.take_chains();
        if is_last {
            server.clear_faults();
        }
        let is_calm = is_last || is_deep;
        let period = if !is_calm && rng.one_in(2) { rng.u64(2..12) } else { u64::MAX };
        let killed_at = if !is_calm && rng.one_in(3) { rng.u64(1..20) } else { u64::MAX };
        let kill = Arc::new(Notify::new());
        let killer = kill.clone();
        // Blocks take no time here, so a server that advanced much further would look like one
        // that is still syncing, and that has no reorgs.
        let highest_head = server.head() + 200;
        history.before_requests(move |number, history| {
            if number == killed_at {
                killer.notify_one();
            }
            if number % period == 0 && number < 200 && history.server.head() < highest_head {
                history.step();
            }
        });
        let known = if rng.one_in(2) { &snapshot } else { schema.api() };
        // A mirror that is kept goes by its recent polls, as one that follows the chain does.
        kept.take_if(|_| rng.one_in(4));
        if !is_deep && wanted < entities.len() && rng.one_in(6) {
            (wanted, kept) = (wanted + 1, None);
        }
        if !is_deep && rng.one_in(12) {
            server.redeploy(format!("QmRun{run}"));
            is_redeployed = true;
        }
        let mirror = kept.get_or_insert_with(|| {
            let mirror = Mirror::new(&client, database.target()).schema(known.clone());
            mirror.entities(entities[..wanted].to_vec()).reload_on_redeploy()
        });
        let log = Log::start(tracing::Level::INFO);
        let outcome = tokio::select! {
            biased;
            () = kill.notified() => None,
            outcome = mirror.sync() => Some(outcome),
        };
        // Such a reload repairs the tables, and would hide a bug in tracking the dirty rows.
        let (log, may_see_two_forks) = (log.take(), is_deep || period != u64::MAX);
        assert!(may_see_two_forks || !log.contains("changes do not explain"), "run {run}: {log}");
        let catalog = connection.catalog().await;
        let exists = |entity: &str| catalog.iter().any(|it| it.starts_with(&format!("{entity}|")));
        let now = match connection.block().await {
            Some(block) => Some((block, connection.tables_of(&schema, exists).await)),
            None => None,
        };
        // A first load of fewer entities may have ended, before the run went on to the others.
        if committed.is_none() && !matches!(outcome, Some(Ok(_))) {
            committed.clone_from(&now);
        }
        let report = match outcome {
            Some(Ok(report)) => report,
            other => {
                let error = other.and_then(Result::err);
                assert!(
                    error.as_ref().is_none_or(|it| !is_last && !it.is_permanent()),
                    "run {run}: {error:?}"
                );
                assert!(now == committed, "run {run} left half an update");
                count(if error.is_some() { "failed" } else { "killed" });
                if is_deep {
                    // The next gap between heads would hide it.
                    return;
                }
                is_at_head = false;
                continue;
            }
        };
        let ((number, hash), tables) = now.as_ref().unwrap();
        assert_eq!((*number, tables.len()), (report.block.number(), wanted));
        let is_new_load =
            std::mem::take(&mut is_redeployed) | (std::mem::replace(&mut stored, wanted) < wanted);
        count(if is_new_load { "loads" } else { "updates" });
        let chains = history.take_chains();
        let candidates = chains.iter().filter(|it| {
            u64::from(it.head()) >= *number
                && hash.as_ref().is_none_or(|hash| *hash == it.block_hash(*number as u32))
        });
        let differences: Vec<_> =
            candidates.map(|it| difference(tables, &unlimited(it, &schema, *number))).collect();
        assert!(
            differences.contains(&None) || (report.is_held_back && now == committed),
            "run {run}, within {bound:?} blocks, gave {report:?} of {server:?}: {differences:?}"
        );
        assert!(
            committed
                .as_ref()
                .is_none_or(|((last, _), _)| is_new_load || !report.is_held_back || last <= number)
        );
        // Blocks that come faster than lookups hold a mirror back too.
        let may_hold_back = bound.is_some() || !history.gives_parents || period != u64::MAX;
        assert!(may_hold_back || !report.is_held_back, "run {run} gave {report:?}");
        count(match (report.is_held_back, now == committed) {
            (false, _) => "at the head",
            (true, false) => "at a final block",
            (true, true) => "left as it was",
        });
        is_at_head =
            !report.is_held_back && chains.len() == 1 && *number == u64::from(server.head());
        committed = now;
    }
}
