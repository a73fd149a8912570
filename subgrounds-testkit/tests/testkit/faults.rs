use std::time::Duration;

use serde_json::{Value, json};
use subgrounds_testkit::{Fault, GatewayError, IndexerError, Outcome, Request};

use crate::{ask, assert_refused, body, ids, notes};

const ALL: &str = "{ notes { id } }";

#[test]
fn each_error_has_the_words_that_clients_look_for() {
    let subgraph = notes().build().unwrap();
    let reasons = vec![IndexerError::Timeout, IndexerError::Status(502)];
    for (fault, words) in [
        (Fault::QueryTimedOut, "Query timed out"),
        (Fault::ResultTooLarge, "is larger than the allowed limit of"),
        (Fault::TooExpensive, "query is too expensive"),
        (Fault::TooComplex, "Possible solutions are reducing the depth"),
        (Fault::Overloaded, "service is overloaded"),
        (Fault::Reorganised, "the chain was reorganized while executing"),
        (Fault::Gateway(GatewayError::SpendLimit), "auth error: "),
        (Fault::Gateway(GatewayError::SubgraphNotFound("x".into())), "subgraph not found: x"),
        (Fault::Gateway(GatewayError::Internal), "internal error: "),
        (Fault::Gateway(GatewayError::NoIndexers), "no indexers found"),
        (Fault::Gateway(GatewayError::BadIndexers(reasons)), "02: BadResponse(502)}"),
        (Fault::bad_indexer(IndexerError::TooFarBehind), "01: Unavailable(too far behind)}"),
    ] {
        subgraph.inject(fault);
        assert_refused(&ask(&subgraph, ALL), words);
        assert_eq!(ids(&ask(&subgraph, ALL)), "a b c");
    }
}

#[test]
fn some_faults_change_the_answer() {
    let subgraph = notes().build().unwrap();
    let ask_with = |fault, query| {
        subgraph.inject(fault);
        ask(&subgraph, query)
    };
    assert_eq!(ask_with(Fault::EmptyObject, ALL), json!({}));
    assert_eq!(ids(&ask_with(Fault::Lag(5), ALL)), "a b");
    let pinned = "{ notes(block: {number: 30}) { id } }";
    assert_refused(&ask_with(Fault::Lag(5), pinned), "has only indexed up to block number 25");
    let paged = r#"{ notes(first: 2, skip: 1, where: {id_gt: "a"}) { id } }"#;
    assert_eq!(ids(&ask_with(Fault::IgnoreCursor, paged)), "a b");
    let both = ask_with(Fault::DataWithErrors("oh".into()), ALL);
    assert_eq!((ids(&both).as_str(), &both["errors"]), ("a b c", &json!([{ "message": "oh" }])));
}

#[test]
fn faults_meet_the_requests_that_they_are_meant_for() {
    let subgraph = notes().build().unwrap();
    subgraph.inject_at(2, Fault::Hang);
    subgraph.inject(Fault::Reset);
    subgraph.inject(Fault::TooManyRequests { retry_after: Some(Duration::from_millis(1500)) });
    subgraph.inject_always(Fault::CutOff);
    assert_eq!(ids(&subgraph.query(ALL)), "a b c");
    let [Outcome::Reset, Outcome::Hang, Outcome::Reply(limited), Outcome::CutOff(cut)] =
        [(); 4].map(|()| subgraph.respond(&body(ALL)))
    else {
        panic!("the faults came in another order");
    };
    assert_eq!((limited.status, limited.header("Retry-After")), (429, Some("2")));
    let complete = subgraph.execute(&body(ALL));
    assert_eq!(cut.body, complete[..complete.len() / 2]);
    assert_eq!(subgraph.stats().bytes_sent as usize, limited.body.len() + cut.body.len());
    subgraph.clear_faults();
    assert_eq!(ids(&ask(&subgraph, ALL)), "a b c");
    assert_eq!(subgraph.stats().requests, 5);
    subgraph.reset_stats();
    assert_eq!(subgraph.stats(), Default::default());
}

#[test]
fn random_faults_follow_their_seed_and_rate() {
    let subgraph = notes().build().unwrap();
    let run = |seed| {
        let fork = subgraph.fork();
        fork.fail_randomly(seed, 0.2, Fault::transient());
        (0..500).map(|_| fork.respond(&body(ALL))).collect::<Vec<_>>()
    };
    let good = subgraph.respond(&body(ALL));
    let failures = run(7).into_iter().filter(|outcome| *outcome != good).count();
    assert!((70..130).contains(&failures), "{failures}");
    assert!(run(7) == run(7) && run(7) != run(8));
}

#[test]
fn a_reply_with_too_many_entities_is_too_heavy() {
    let subgraph = notes().max_entities(3).build().unwrap();
    assert_eq!(ids(&subgraph.query(ALL)), "a b c");
    let reply = subgraph.query(r#"{ notes { id } note(id: "a") { id } }"#);
    assert_refused(&reply, "the result size of 4 is larger than the allowed limit of 3");
}

#[test]
fn a_key_is_taken_from_the_header_or_the_path() {
    let key = "ab".repeat(16);
    let subgraph = notes().api_key(&key).build().unwrap();
    let ask = |request: Request| match subgraph.respond_to(&request) {
        Outcome::Reply(reply) => serde_json::from_slice::<Value>(&reply.body).unwrap(),
        other => panic!("{other:?}"),
    };
    let bare = || Request::new(body(ALL));
    assert_eq!(ids(&ask(bare().with_header("Authorization", format!("Bearer {key}")))), "a b c");
    assert_eq!(ids(&ask(bare().with_path(format!("/api/{key}/subgraphs/id/x")))), "a b c");
    assert_refused(&ask(bare()), "auth error: missing");
    assert_refused(&ask(bare().with_header("authorization", &key)), "auth error: malformed");
    assert_refused(&ask(bare().with_header("authorization", "Bearer x")), "key not found");
}
