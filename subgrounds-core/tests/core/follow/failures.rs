//! Which errors of a feed are permanent, how long it waits after one, and what it logs.

use std::time::Duration;

use subgrounds::prelude::*;
use subgrounds_testkit::{Fault, Reorganisation, Subgraph};

use super::{next, sizes, started};
use crate::harness::*;
use crate::lending::*;

#[tokio::test(start_paused = true)]
async fn an_error_says_whether_polling_on_can_help() {
    let without_debt = |subgraph: &Subgraph| {
        let schema = SCHEMA.replace("debt: BigInt!, ", "").parse().unwrap();
        subgraph.redeploy_as(&Subgraph::builder(schema).head(1001).build().unwrap());
    };
    let cases: [(Change, bool); 6] = [
        (without_debt, true),
        (|it| it.inject_always(Fault::Html(401)), true),
        (|it| it.fail_indexing(1001), true),
        (|it| it.inject_always(Fault::Html(502)), false),
        (|it| it.inject_always(Fault::Html(429)), false),
        (|it| it.set_head(900), false),
    ];
    for (change, is_permanent) in cases {
        let subgraph = lending("Loan", 200);
        let (mut feed, _) = started(&subgraph, LOANS).await;
        subgraph.advance(1);
        change(&subgraph);
        let error = feed.try_next().await.unwrap_err();
        assert_eq!(error.is_permanent(), is_permanent, "{error:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_feed_backs_off_from_a_permanent_error_and_still_continues() {
    let subgraph = lending("Loan", 200);
    let (mut feed, _) = started(&subgraph, LOANS).await;
    subgraph.inject_always(Fault::Html(401));
    let hour = tokio::time::sleep(Duration::from_secs(3600));
    // At the usual interval there would be 1,800.
    assert_eq!(feed.by_ref().take_until(hour).count().await, 13);
    subgraph.clear_faults();
    subgraph.mine(rows("Loan", 0..1, 2)).unwrap();
    assert_eq!(sizes(&next(&mut feed).await), (1, 0));
    subgraph.advance(1);
    tokio::time::timeout(Duration::from_secs(3), next(&mut feed)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_poll_has_a_span_that_names_its_query_and_a_reload_is_logged_with_its_reason() {
    let log = Log::start(tracing::Level::INFO);
    let subgraph = lending("Loan", 200);
    let (mut feed, _) =
        started(&subgraph, "query Debts { loans(first: 2147483647) { market { name } } }").await;
    let changes: [(Change, &str); 4] = [
        (|it| it.advance(1), ""),
        (
            |it| it.reorganise_as(Reorganisation::Unreported, 5, []).unwrap(),
            "a reorg may have gone below",
        ),
        (|it| _ = it.mine([market("new")]), "an entity that the list refers to has changed"),
        (|it| it.redeploy("QmNext"), "new deployment"),
    ];
    for (change, reason) in changes {
        change(&subgraph);
        next(&mut feed).await;
        let (text, start) = (log.take(), r#"subgrounds.poll{query="Debts"}"#);
        let is_logged = text.contains(start)
            && text.contains("reading every row again")
            && text.contains(reason);
        assert!(if reason.is_empty() { text.is_empty() } else { is_logged }, "{reason}: {text}");
    }
}
