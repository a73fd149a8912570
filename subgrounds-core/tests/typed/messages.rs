//! Mistakes that only show at run time, and orders that are named at run time.

use serde_json::json;
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::typed::Order;
use subgrounds::typed::capability::ChildKey;
use subgrounds_testkit::{Row, Subgraph};

use crate::dex::{self, Pool, Swap};
use crate::local::Local;

#[track_caller]
fn assert_says(error: Error, words: &[&str]) {
    assert!(words.iter().all(|it| error.to_string().contains(it)), "{error}");
}

#[test]
fn a_parsed_order_is_the_typed_one() {
    let text = |order: Order<Swap, ChildKey>| {
        dex::swaps().order_by(order).select_paths(Swap::id()).document().to_string()
    };
    let parsed = |key, direction| text(Order::parse(key, direction).unwrap());
    assert_eq!(parsed("amountUSD", "DESC"), text(Swap::amount_usd().desc().into()));
    assert_eq!(parsed("pool__feeTier", "asc"), text(Swap::pool().fee_tier().asc()));
    assert_eq!(parsed("pool.feeTier", "asc"), parsed("pool__feeTier", "asc"));
}

#[tokio::test]
async fn an_unknown_order_lists_the_names_and_each_of_them_works() {
    for key in ["", "amount_usd", "swaps", "status", "token0", "token0.pools", "id) { x"] {
        assert_says(
            Order::<Pool, _>::parse(key, "asc").unwrap_err(),
            &["cannot be sorted by", "feeTier"],
        );
    }
    assert_says(Order::<Pool, _>::parse("id", "down").unwrap_err(), &["\"down\"", "asc, desc"]);
    assert!(
        !Order::<Pool>::parse_own("token0__id", "asc")
            .unwrap_err()
            .advice()
            .unwrap()
            .contains("__")
    );

    let (local, error) = (Local::sample(), Order::<Pool, _>::parse("", "asc").unwrap_err());
    let names: Vec<_> = error.advice().unwrap().split_once(": ").unwrap().1.split(", ").collect();
    assert!(names.contains(&"token0__symbol"));
    for name in names {
        let query = dex::pools().order_by(Order::parse(name, "desc").unwrap()).first(3);
        assert_eq!(local.client.fetch(&query.select_paths(Pool::id())).await.unwrap().len(), 3);
    }
}

#[test]
fn a_second_sort_key_or_a_subscription_names_the_fix() {
    let twice = dex::swaps().order_by(Swap::timestamp().asc()).order_by(Swap::id().asc());
    let document = twice.select_paths(Swap::id()).document();
    assert_says(
        document.check().unwrap_err(),
        &["call `order_by` only once", "`timestamp`", "after fetching"],
    );

    let schema = document.schema().unwrap();
    for keys in ["[timestamp, id]", "{timestamp: asc}", "timestamp, orderBy: id"] {
        let text = format!("{{ swaps(orderBy: {keys}) {{ id }} }}");
        assert_says(Document::parse(schema, &text).unwrap_err(), &["line 1", "sorts by one key"]);
    }
    let by_variable =
        Document::parse(schema, "query($by: Swap_orderBy) { swaps(orderBy: $by) { id } }");
    let error = by_variable.unwrap().with_variable("by", vec!["timestamp", "id"]).resolve(schema);
    assert_says(error.unwrap_err(), &["sorts by one key"]);
    assert_says(
        Document::parse(schema, "subscription { swaps { id } }").unwrap_err(),
        &["`Client::watch`"],
    );
}

#[tokio::test]
async fn a_missing_entity_names_its_field_and_a_filter_that_works() {
    let schema = "type Pet @entity { id: ID!, owner: Owner! } type Owner @entity { id: ID! }";
    let pet = |id, owner| Row::new("Pet", json!({ "id": id, "owner": owner }));
    let rows = [pet("a", "ann"), pet("b", "nobody"), Row::new("Owner", json!({ "id": "ann" }))];
    let local = Local::of(&Subgraph::builder(schema.parse().unwrap()).rows(rows).build().unwrap());
    let fetch = async |text: &str| local.client.fetch(&local.client.parse(text).await?).await;
    let filter = "where: {owner_: {id_not: null}}";
    assert_says(
        fetch("{ pets { owner { id } } }").await.unwrap_err(),
        &["`owner` cannot be null", filter],
    );
    let kept = fetch(&format!("{{ pets({filter}) {{ owner {{ id }} }} }}")).await.unwrap();
    assert_eq!(kept.data().to_string(), r#"{"pets":[{"owner":{"id":"ann"}}]}"#);
}
