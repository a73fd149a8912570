//! Servers that are not graph-node: those that imitate its API, and those with one of their own.

use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::{ErrorKind, Schema, TextQuery};
use subgrounds_testkit::{Dialect, EntitySchema, Fault, Row, Subgraph};

use crate::harness::*;

const SCHEMA: &str = r#"
    type Bank @entity { id: ID!, loans: [Loan!]! @derivedFrom(field: "bank") }
    type Loan @entity { id: ID!, day: Int!, rate: Int, tag: Bytes!, bank: Bank! }"#;

/// 630 loans, 7 to a day. Every third has no rate.
fn loans(dialect: Dialect) -> Subgraph {
    let loan = |n: u32| {
        let rate = (!n.is_multiple_of(3)).then_some(n % 4);
        let id = format!("{:03}", n * 37 % 631);
        Row::new(
            "Loan",
            json!({ "id": id, "day": n / 7, "rate": rate, "tag": "0x01", "bank": format!("b{}", n % 2) }),
        )
    };
    let banks = ["b0", "b1"].map(|id| Row::new("Bank", json!({ "id": id })));
    let builder = Subgraph::builder(SCHEMA.parse().unwrap()).rows((0..630).map(loan).chain(banks));
    let subgraph = builder.dialect(dialect).build().unwrap();
    subgraph.log_requests();
    subgraph
}

fn unpinned(subgraph: &Subgraph) -> Client {
    builder(subgraph).page_size(100).unpinned().build().unwrap()
}

async fn run_text(client: &Client, query: &str) -> Result<Value, Error> {
    fetch(client, &client.parse(query).await?).await
}

#[tokio::test(start_paused = true)]
async fn a_server_without_a_tie_break_gives_every_row_once_in_graph_nodes_order() {
    for query in [
        "{ loans(first: 9999, orderBy: day) { id } }",
        "{ loans(first: 9999) { id } }",
        "{ loans(first: 500, skip: 31, orderBy: rate, orderDirection: desc) { id } }",
        "{ loans(first: 9999, orderBy: rate, where: {or: [{day_lt: 20}, {day_gt: 50}]}) { id } }",
        "{ banks(orderBy: id) { id loans(first: 9999, orderBy: day) { id } } }",
        "{ banks(orderBy: id) { id loans(first: 9999) { id } } }",
    ] {
        let expected = unlimited(&loans(Dialect::Current), query);
        for dialect in [Dialect::Subsquid, Dialect::EnsNode] {
            let subgraph = loans(dialect);
            assert!(
                run_text(&unpinned(&subgraph), query).await.unwrap() == expected,
                "{dialect:?} {query}"
            );
            assert!(sent(&subgraph).iter().all(|it| !it.contains("block:")), "{query}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_order_that_only_skip_could_page_is_an_error_on_such_a_server() {
    let (subgraph, query) =
        (loans(Dialect::Subsquid), "{ loans(first: 9999, orderBy: tag) { id } }");
    let error = run_text(&unpinned(&subgraph), query).await.unwrap_err();
    assert_error(&error, ErrorKind::Pagination, "cannot continue from a row");
}

#[tokio::test(start_paused = true)]
async fn a_list_that_came_in_the_servers_own_order_is_not_resumed() {
    let subgraph = loans(Dialect::Subsquid);
    let (client, document) = (unpinned(&subgraph), parse(&subgraph, "{ loans { id } }"));
    let mut stream = client.stream(&document);
    stream.next().await.unwrap().unwrap();
    let error = client.resume(&document, &stream.checkpoint()).next().await.unwrap().unwrap_err();
    assert_error(&error, ErrorKind::Pagination, "cannot be resumed");
}

#[tokio::test(start_paused = true)]
async fn a_read_that_could_not_be_pinned_is_not_resumed_unpinned() {
    for dialect in [Dialect::Subsquid, Dialect::EnsNode] {
        let subgraph = loans(dialect);
        let client = builder(&subgraph).page_size(100).build().unwrap();
        let document = client.parse("{ loans(first: 999) { id } }").await.unwrap();
        let mut stream = client.stream(&document);
        stream.by_ref().try_collect::<Vec<_>>().await.unwrap_err();
        let error =
            client.resume(&document, &stream.checkpoint()).next().await.unwrap().unwrap_err();
        assert!(error.message().contains("has no `block` argument"), "{error:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn what_a_server_lacks_is_named_and_never_sent() {
    for dialect in [Dialect::Subsquid, Dialect::EnsNode] {
        let subgraph = loans(dialect);
        let (client, all) =
            (builder(&subgraph).page_size(100).build().unwrap(), "{ loans(first: 999) { id } }");
        let one_page = "{ loans(first: 5) { id } }";
        run_text(&client, one_page).await.unwrap();
        let error = run_text(&client, all).await.unwrap_err();
        assert_error(&error, ErrorKind::Pagination, "has no `block` argument");
        assert!(
            error
                .advice()
                .is_some_and(|it| it.contains("turn pinning off") && !it.contains("Choose"))
        );

        let (document, behind) =
            (client.parse(one_page).await.unwrap(), builder(&subgraph).blocks_behind(1));
        for error in [
            run_text(&client.at(1), one_page).await.unwrap_err(),
            run_text(&behind.build().unwrap(), one_page).await.unwrap_err(),
            client.pinned().await.unwrap_err(),
            client.history(&document, [1]).try_next().await.unwrap_err(),
            client.changes(&document).try_next().await.unwrap_err(),
        ] {
            assert_error(&error, ErrorKind::InvalidQuery, "the server has no `");
        }
        let is_unsupported = |it: &String| {
            it.contains("block:") || (dialect == Dialect::Subsquid && it.contains("_meta"))
        };
        assert!(!sent(&subgraph).iter().any(is_unsupported), "{dialect:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_snapshot_of_graph_node_gives_way_to_the_servers_own_schema() {
    let query = "{ loans(first: 9999, orderBy: day) { id } }";
    let document = Document::parse(SCHEMA.parse::<EntitySchema>().unwrap().api(), query).unwrap();
    for dialect in [Dialect::Subsquid, Dialect::EnsNode] {
        let ours = fetch(&unpinned(&loans(dialect)), &document).await.unwrap();
        assert!(ours == unlimited(&loans(Dialect::Current), query), "{dialect:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_api_of_its_own_refuses_every_row_and_a_chosen_block() {
    let hasura: Schema =
        "type Query { loan(limit: Int): [Loan!]! } type Loan { id: ID! }".parse().unwrap();
    let subgraph = notes();
    // It does not even tell its schema.
    subgraph
        .inject_always(Fault::Raw { status: 200, body: r#"{"errors":[{"message":"no"}]}"#.into() });
    let query = TextQuery::<Value>::new("{ loan { id } }").with_schema(&hasura);
    let error = client(&subgraph).at(5).fetch(&query).await.unwrap_err();
    assert_error(&error, ErrorKind::InvalidQuery, "has no `block` argument");
    let error = client(&subgraph).fetch(&query.every_row()).await.unwrap_err();
    assert_error(&error, ErrorKind::InvalidQuery, "may cut them short");
}
