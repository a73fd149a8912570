//! The known ways in which other clients fail, and the lists that cannot be paged.

use serde_json::{Value, json};
use subgrounds::query::{InputValue, Selection};
use subgrounds::{ErrorKind, Json};
use subgrounds_testkit::{Dialect, Fault, Row, Subgraph, SubgraphBuilder};

use crate::harness::*;

fn length(list: &Value) -> usize {
    list.as_array().unwrap().len()
}

fn readings(rows: impl IntoIterator<Item = Value>) -> SubgraphBuilder {
    let schema =
        "type Reading @entity { id: ID! at: BigInt value: BigDecimal ok: Boolean of: Meter! }
                  type Meter @entity { id: ID! rank: Int! }";
    let row = |(number, mut data): (usize, Value)| {
        (data["id"], data["of"]) = (format!("r{number}").into(), format!("m{}", number % 3).into());
        Row::new("Reading", data)
    };
    let meters = [0, 1].map(|n| Row::new("Meter", json!({ "id": format!("m{n}"), "rank": -n })));
    Subgraph::builder(schema.parse().unwrap())
        .rows(rows.into_iter().enumerate().map(row))
        .rows(meters)
}

#[tokio::test(start_paused = true)]
async fn rows_tied_on_a_timestamp_do_not_vanish_at_a_pages_edge() {
    let tied = (0..7500).map(|number| json!({ "at": (number / 7000).to_string() }));
    let subgraph = readings(tied).build().unwrap();
    let query = "{ readings(first: 9000, orderBy: at) { id } }";
    assert_eq!(length(&assert_exact(builder(&subgraph), &subgraph, query).await["readings"]), 7500);
}

#[tokio::test(start_paused = true)]
async fn a_users_filter_is_not_overwritten_by_the_cursors() {
    for dialect in [Dialect::default(), Dialect::Old] {
        let rows = (0..90).map(|n| json!({ "at": (n / 15).to_string(), "ok": n % 2 == 0 }));
        let subgraph = readings(rows).dialect(dialect).build().unwrap();
        for arguments in [
            r#"orderBy: at, where: {at_gt: "0", at_lte: "4", id_gt: "r3"}"#,
            r#"orderBy: at, orderDirection: desc, where: {at_lt: "5", id_lt: "r7"}"#,
            "orderBy: ok, where: {ok: false}",
            "orderBy: ok, orderDirection: desc, where: {ok: true}",
        ] {
            let query = format!("{{ readings({arguments}) {{ id }} }}");
            assert!(
                length(&assert_exact(in_tens(&subgraph), &subgraph, &query).await["readings"]) > 20
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_result_does_not_stop_at_6000_rows() {
    let subgraph = exchange();
    let data = assert_exact(builder(&subgraph), &subgraph, "{ swaps(first: 99999) { id } }").await;
    assert_eq!(length(&data["swaps"]), 12_000);
}

#[tokio::test(start_paused = true)]
async fn a_nested_list_does_not_stop_at_1000_rows() {
    let (subgraph, query) = (exchange(), "{ pools(first: 9999) { swaps(first: 99999) { id } } }");
    let data = assert_exact(builder(&subgraph), &subgraph, query).await;
    let lengths = data["pools"].as_array().unwrap().iter().map(|pool| length(&pool["swaps"]));
    assert!(lengths.max().unwrap() > 1000);
}

#[tokio::test(start_paused = true)]
async fn an_unset_variable_does_not_filter_on_null() {
    let subgraph = notes_builder().rows([Row::new("Note", json!({ "id": "z" }))]).build().unwrap();
    let document = parse(&subgraph, "query($text: String) { notes(where: {text: $text}) { id } }");
    let count = async |it| length(&fetch(&client(&subgraph), it).await.unwrap()["notes"]);
    assert_eq!(count(&document).await, 46);
    let set_to_null = document.with_variable("text", None::<&str>);
    assert_eq!(count(&set_to_null).await, 1);
}

#[tokio::test(start_paused = true)]
async fn the_block_does_not_go_backwards_between_pages() {
    for is_pinned in [true, false] {
        let subgraph = notes_builder().rows([note(30, "new").from_block(99)]).build().unwrap();
        (2..6).for_each(|request| subgraph.inject_at(request, Fault::Lag(5)));
        let client = if is_pinned { in_tens(&subgraph) } else { in_tens(&subgraph).unpinned() };
        assert_eq!(assert_exact(client, &subgraph, ALL_NOTES).await["notes"][30]["text"], "new");
    }
}

#[tokio::test(start_paused = true)]
async fn a_decimal_of_34_digits_is_not_rounded_as_a_cursor() {
    let rows = (0..45).map(|n| json!({ "value": format!("1.{:032}1", 45 - n) }));
    let subgraph = readings(rows).build().unwrap();
    let query = "{ readings(orderBy: value) { id value } }";
    let data = assert_exact(builder(&subgraph).page_size(2), &subgraph, query).await;
    assert_eq!(data["readings"][0]["value"], "1.000000000000000000000000000000011");
}

#[tokio::test(start_paused = true)]
async fn an_html_error_page_does_not_show_as_a_json_error() {
    for status in [200, 502] {
        let subgraph = notes();
        subgraph.inject_always(Fault::Html(status));
        let error = run(builder(&subgraph), &subgraph, ALL_NOTES).await.unwrap_err();
        assert_error(&error, ErrorKind::Network, "the server sent an HTML page");
        assert_eq!(error.status(), (status != 200).then_some(status));
        assert!(!error.to_string().contains("expected"), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_missing_child_behind_a_non_null_reference_sorts_as_null() {
    let subgraph = readings(vec![json!({}); 45]).build().unwrap();
    for direction in ["asc", "desc"] {
        let query =
            format!("{{ readings(orderBy: of__rank, orderDirection: {direction}) {{ id }} }}");
        assert_exact(in_tens(&subgraph), &subgraph, &query).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_key_whose_name_ends_like_an_operator_is_never_sent_bare() {
    let schema = "type Trade @entity { id: ID! amount_in: Int! }".parse().unwrap();
    let row = |n| Row::new("Trade", json!({ "id": format!("t{n}"), "amount_in": n / 15 }));
    let subgraph = Subgraph::builder(schema).rows((0..45).map(row)).build().unwrap();
    subgraph.log_requests();
    assert_exact(in_tens(&subgraph), &subgraph, "{ trades(orderBy: amount_in) { id } }").await;
    assert!(sent(&subgraph).iter().all(|body| !body.contains("{amount_in: ")));
}

#[tokio::test(start_paused = true)]
async fn what_the_server_refuses_outright_is_passed_on() {
    let subgraph = exchange();
    for (query, words) in [
        ("{ swaps(first: 0) { id } }", "but is 0"),
        ("{ swaps(skip: -1) { id } }", "but is -1"),
        ("{ pools(first: 2000, orderBy: status) { id } }", "is not supported"),
        ("{ pools { swaps(first: 2000, orderBy: trader__label) { id } } }", "parent ordering"),
        ("{ poolEvents(first: 2000, orderBy: pool__id) { id } }", "missing FROM-clause"),
        (r#"{ swaps(first: 2000, where: {type: "buy", or: [{}]}) { id } }"#, "Cannot mix"),
    ] {
        subgraph.reset_stats();
        let error = run(builder(&subgraph), &subgraph, query).await.unwrap_err();
        assert_error(&error, ErrorKind::Rejected, words);
        assert!(error.is_invalid_query() && error.server_messages()[0].contains(words));
        assert_eq!(subgraph.stats().requests, 1, "{query}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_aggregate_key_is_paged_by_skip_up_to_its_cap() {
    let subgraph = exchange().with_limits(10, 30);
    let query =
        |first| format!("{{ priceStats(interval: hour, orderBy: high, first: {first}) {{ id }} }}");
    assert_exact(builder(&subgraph), &subgraph, &query(40)).await;
    let error = run(builder(&subgraph), &subgraph, &query(41)).await.unwrap_err();
    assert_error(&error, ErrorKind::Pagination, "Ask for at most 40 rows");
}

#[tokio::test(start_paused = true)]
async fn the_open_bucket_is_read_in_one_page_or_not_at_all() {
    let subgraph = exchange();
    let query = |first| {
        format!("{{ priceStats(interval: hour, current: include, first: {first}) {{ id }} }}")
    };
    assert_exact(in_tens(&subgraph), &subgraph, &query(10)).await;
    let error = run(in_tens(&subgraph), &subgraph, &query(11)).await.unwrap_err();
    assert_error(&error, ErrorKind::Pagination, "`current: include`");
}

#[tokio::test(start_paused = true)]
async fn a_servers_lower_caps_are_learnt_once() {
    let subgraph = notes().with_limits(20, 0);
    let (client, document) = (client(&subgraph), parse(&subgraph, ALL_NOTES));
    fetch(&client, &document).await.unwrap();
    subgraph.reset_stats();
    assert_eq!(fetch(&client, &document).await.unwrap(), unlimited(&subgraph, ALL_NOTES));
    assert_eq!(subgraph.stats().requests, 2);
}

#[tokio::test(start_paused = true)]
async fn an_in_list_that_is_too_long_for_a_request_is_split() {
    let subgraph = exchange();
    let all = unlimited(&subgraph, "{ swaps(first: 99999) { id } pools(first: 9999) { id } }");
    let values = |root: &str| {
        let known = all[root].as_array().unwrap().iter().step_by(2).map(|it| it["id"].clone());
        Value::from_iter(known.chain((0..30_000).map(|n| format!("0x{n:064x}").into())))
    };
    for (list, key, root) in [
        ("swaps(first: 99999)", "id_in", "swaps"),
        ("swaps(first: 1500, orderBy: timestamp)", "pool_in", "pools"),
    ] {
        let text = format!("{{ {list} {{ id }} }}");
        let filter =
            InputValue::object([(key, values(root).to_string().parse::<Json>().unwrap().into())]);
        let filtered = |it: &Selection| {
            if it.name() == "swaps" {
                it.with_argument("where", filter.clone())
            } else {
                it.clone()
            }
        };
        let document = parse(&subgraph, &text).map(filtered);
        assert!(format!("{document:#}").len() > 2 << 20);
        assert!(
            fetch(&client(&subgraph), &document).await.unwrap()
                == unlimited(&subgraph, &document.to_string()),
            "{key}"
        );
    }
}
