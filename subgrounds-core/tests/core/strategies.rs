//! The strategies and their driver: the pagination half of `docs/from-python.md`.

use std::error::Error as _;

use serde_json::{Value, json};
use subgrounds::pagination::*;
use subgrounds::query::{Document, InputValue, Variables};
use subgrounds::{Error, ErrorKind, Schema};
use subgrounds_testkit::{Fault, Subgraph};

use crate::harness::*;
use crate::validator::Validator;

const NESTED: &str = r#"{ pools(first: 7, skip: 2) {
    swaps(first: 1500, orderBy: timestamp, where: {type: "buy", timestamp_gte: "5"}) { type }
} }"#;

fn send(subgraph: &Subgraph, request: &Document) -> Result<Page, Error> {
    let body = json!({ "query": request.to_string(), "variables": request.variables() });
    Page::from_reply(subgraph.execute(body.to_string().as_bytes()))
}

/// Reads by `$skip`, and gives its rows only at the end.
#[derive(Debug)]
struct BySkip {
    document: Document,
    read: i64,
    pages: JoinedPages,
}

impl PaginationStrategy for BySkip {
    fn new(schema: &Schema, _: &Document, _: Limits) -> Result<Option<Self>, Error> {
        let text = "query($n: Int, $skip: Int) { notes(first: $n, skip: $skip) { id text } }";
        let document =
            Document::parse(schema, text)?.with_variable("n", 10).with_variable("skip", 7);
        Ok(Some(Self { document, read: 0, pages: JoinedPages::new() }))
    }

    fn step(&mut self, page: Option<&Page>) -> Result<Step, Error> {
        if let Some(page) = page {
            self.pages.add(page);
            match page.rows("notes")?.len() {
                0 => return Ok(Step::stop().with_rows(self.pages.take())),
                rows => self.read += rows as i64,
            }
        }
        Ok(Step::request(self.document.clone())
            .with_variables(Variables::new().with("skip", self.read)))
    }
}

#[test]
fn the_driver_puts_a_steps_variables_over_the_documents_own() {
    let subgraph = notes();
    let document = parse(&subgraph, ALL_NOTES).with_variable("skip", 3).with_variable("own", 1);
    let mut pages =
        paginate(subgraph.schema(), &document, &Strategy::of::<BySkip>(), Limits::default())
            .unwrap();
    let expected = Variables::new().with("n", 10).with("skip", 0).with("own", 1);
    assert_eq!(pages.request().unwrap().variables(), &expected);
    while let Some(request) = pages.request() {
        pages.feed(&send(&subgraph, request).unwrap()).unwrap();
    }
    assert_eq!(
        pages.take_rows().to_json().deserialize::<Value>().unwrap(),
        unlimited(&subgraph, ALL_NOTES)
    );
    assert!(pages.feed(&Page::default()).is_err());
}

#[test]
fn paginate_iter_yields_page_by_page() {
    let (subgraph, limits) = (notes(), Limits::default().with_first(20).with_pages(1));
    let document = parse(&subgraph, ALL_NOTES);
    let pages = paginate_iter(subgraph.schema(), &document, &Strategy::default(), limits, |it| {
        send(&subgraph, it)
    });
    assert_eq!(pages.map(|it| it.unwrap().rows("notes").len()).collect::<Vec<_>>(), [20, 20, 5]);
}

#[tokio::test(start_paused = true)]
async fn a_users_strategy_is_pinned_and_retried() {
    let subgraph = notes_builder().rows([note(44, "new").from_block(101)]).build().unwrap();
    let expected = unlimited(&subgraph, ALL_NOTES);
    subgraph.advance_every(1);
    subgraph.inject_at(2, Fault::Reset);
    let client = client(&subgraph).with_strategy(Strategy::of::<BySkip>());
    assert_eq!(fetch(&client, &parse(&subgraph, ALL_NOTES)).await.unwrap(), expected);
}

#[tokio::test(start_paused = true)]
async fn a_strategys_failure_carries_its_message_and_its_state() {
    let subgraph = notes();
    subgraph.inject_at(3, Fault::Raw { status: 200, body: br#"{"data": {"notes": 1}}"#.into() });
    let client = client(&subgraph).with_strategy(Strategy::of::<BySkip>());
    let error = client.fetch(&parse(&subgraph, ALL_NOTES)).await.unwrap_err();
    let failure: &PaginationError = error.source().unwrap().downcast_ref().unwrap();
    assert!(failure.message().contains("is not a list") && failure.state().contains("read: 20"));
}

#[test]
fn nodes_describe_each_list_and_normalize_gives_it_variables() {
    let subgraph = exchange();
    let (schema, document) = (subgraph.schema(), parse(&subgraph, NESTED));
    let nodes = generate_pagination_nodes(schema, &document).unwrap();
    let (pools, swaps) = (&nodes[0], &nodes[0].inner[0]);
    assert_eq!(
        (pools.node_idx, &*pools.filter_field, pools.first_value, pools.skip_value),
        (1, "id", 7, 2)
    );
    assert_eq!(
        (swaps.node_idx, &*swaps.filter_field, swaps.key_path.join(".")),
        (0, "timestamp", "pools.swaps".into())
    );
    assert_eq!(swaps.filter_value, Some(InputValue::from("5")));
    assert_eq!(swaps.filter_value_type.as_ref().unwrap().name(), "BigInt");
    assert_eq!(pools.get_vardefs().len(), 6);

    let normalized = normalize(schema, &document, &nodes).unwrap();
    assert_eq!(
        format!("{normalized:#}"),
        "query($first0: Int, $skip0: Int, $lastOrderingValue0: BigInt, \
               $first1: Int, $skip1: Int, $lastOrderingValue1: Bytes) { \
           pools(first: $first1, skip: $skip1, where: {id_gt: $lastOrderingValue1}) { \
             swaps(first: $first0, orderBy: timestamp, \
                   where: {timestamp_gte: $lastOrderingValue0, type: \"buy\"}, skip: $skip0) { \
               type __sg_id: id __sg_key: timestamp } __sg_id: id } }"
    );
    Validator::new(&schema.to_snapshot()).check(&normalized.to_string());
    assert_eq!(
        format!(
            "{:#}",
            prune_doc(&normalized, &Variables::new().with("first1", 1).with("skip1", 0))
        ),
        "query($first1: Int, $skip1: Int) { \
           pools(first: $first1, skip: $skip1, where: {}) { __sg_id: id } }"
    );
}

#[tokio::test(start_paused = true)]
async fn the_legacy_strategy_takes_one_parent_at_a_time() {
    let subgraph = exchange();
    let client = client(&subgraph).with_strategy(Strategy::of::<LegacyStrategy>());
    assert_eq!(
        fetch(&client, &parse(&subgraph, NESTED)).await.unwrap(),
        unlimited(&subgraph, NESTED)
    );
    assert_eq!(subgraph.stats().requests, 7);
}

#[tokio::test(start_paused = true)]
async fn the_shallow_strategy_fails_when_an_inner_list_is_cut_short() {
    let subgraph = exchange();
    let client = client(&subgraph).with_strategy(Strategy::of::<ShallowStrategy>());
    let query = |first| format!("{{ pools(first: 9999) {{ swaps(first: {first}) {{ id }} }} }}");
    assert!(
        fetch(&client, &parse(&subgraph, &query(1000))).await.unwrap()
            == unlimited(&subgraph, &query(1000))
    );
    let error = fetch(&client, &parse(&subgraph, &query(1001))).await.unwrap_err();
    assert_error(&error, ErrorKind::Pagination, "`pools.swaps` came back full");
}

#[tokio::test(start_paused = true)]
async fn the_skip_strategy_sends_one_request_and_refuses_an_unbounded_list() {
    let subgraph = notes();
    let client = client(&subgraph).with_strategy(Strategy::of::<SkipStrategy>());
    let read = async |first: u32| {
        fetch(&client, &parse(&subgraph, &format!("{{ notes(first: {first}) {{ id }} }}"))).await
    };
    assert_eq!(read(2).await.unwrap(), json!({ "notes": [{ "id": "n00" }, { "id": "n01" }] }));
    assert_error(
        &read(i32::MAX as u32).await.unwrap_err(),
        ErrorKind::Pagination,
        "KeysetStrategy",
    );
    assert_eq!(subgraph.stats().requests, 1);
    assert_error(&read(1001).await.unwrap_err(), ErrorKind::Rejected, "KeysetStrategy");
}

#[tokio::test(start_paused = true)]
async fn every_request_of_the_default_strategy_is_valid_graphql() {
    let subgraph = exchange();
    subgraph.log_requests();
    for query in [
        "{ swaps(first: 900, orderBy: referrer__label, orderDirection: desc) { id } }",
        "{ swaps(first: 900, skip: 5100, orderBy: pool__id) { id } }",
        "{ pools(first: 9999, orderBy: tick) { id: feeTier } _meta { deployment } }",
        "{ poolEvents(first: 150) { ... on Mint { pool { swaps(first: 150) { type } } } } }",
        "{ priceStats(interval: hour, first: 900, subgraphError: allow) { high } }",
    ] {
        run(builder(&subgraph).page_size(50), &subgraph, query).await.unwrap();
    }
    let validator = Validator::new(&subgraph.schema().to_snapshot());
    for body in sent(&subgraph) {
        validator.check(serde_json::from_str::<Value>(&body).unwrap()["query"].as_str().unwrap());
    }
}

#[test]
fn the_older_strategies_hand_over_root_rows_as_they_become_complete() {
    let (subgraph, limits) = (exchange(), Limits::default().with_first(10));
    let document =
        parse(&subgraph, "{ pools(first: 25) { mints(first: 5) { id } } tokens(first: 3) { id } }");
    for (strategy, most) in
        [(Strategy::of::<LegacyStrategy>(), 1), (Strategy::of::<ShallowStrategy>(), 10)]
    {
        let batches = paginate_iter(subgraph.schema(), &document, &strategy, limits, |it| {
            send(&subgraph, it)
        });
        let sizes: Vec<_> = batches.map(|it| it.unwrap().rows("pools").len()).collect();
        assert_eq!((sizes.iter().sum::<usize>(), sizes[0]), (25, most));
    }
}
