//! One module for two versions of a subgraph. What only one of them offers is in `compile_errors`.

use serde_json::json;
use subgrounds::prelude::*;
use subgrounds::typed::Order;
use subgrounds::{Chains, PageRequest};
use subgrounds_testkit::{Dialect, Row, Subgraph};

use crate::local::{Local, fixture};

#[subgrounds::schema(
    "../tests/fixtures/markets-v1.graphql",
    "../tests/fixtures/markets-v2.graphql",
    rows
)]
mod lending {}
use lending::{Loan, Market, Status};

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// 3 markets with 90 loans. The ids of the loans are text in one version, and bytes in the other.
pub(crate) fn version(number: u32) -> Subgraph {
    let market = |index: u32| {
        let mut row =
            json!({ "id": format!("m{index}"), "name": "x", "rate": "7", "status": "Open" });
        match (number, index) {
            (1, _) => (row["fee"], row["retired"]) = (json!(1), json!(false)),
            (_, 0) => {
                (row["fee"], row["rate"], row["status"]) =
                    (json!("1"), json!(null), json!("Frozen"))
            }
            _ => row["fee"] = json!("1"),
        }
        Row::new("Market", row)
    };
    let loan = |index: u32| {
        let id = if number == 1 { format!("loan-{index:02}") } else { format!("0x{index:02x}") };
        Row::new(
            "Loan",
            json!({ "id": id, "market": format!("m{}", index % 3), "amount": (index / 4).to_string() }),
        )
    };
    let builder = Subgraph::builder(fixture(&format!("markets-v{number}.graphql")));
    builder.rows((0..3).map(market).chain((0..90).map(loan))).build().unwrap()
}

#[derive(Clone, Debug, PartialEq, Select)]
#[subgrounds(from = Market)]
struct Summary {
    id: String,
    rate: Option<u64>,
    status: Status,
    #[subgrounds(path = loans.amount)]
    amounts: Vec<u64>,
}

#[tokio::test]
async fn one_query_runs_on_each_version_and_through_chains() -> Outcome {
    let [old, new] = [1, 2].map(|it| Local::of(&version(it)));
    let chains = Chains::new([("old", old.client.clone()), ("new", new.client.clone())])?;
    let answers = chains.fetch(&lending::markets().select::<Summary>()).await;
    let markets: Vec<_> = answers.into_iter().map(|it| it.result.unwrap().0.remove(0)).collect();
    let amounts: Vec<u64> = (0..90).step_by(3).map(|it| it / 4).collect();
    let summary =
        |rate, status| Summary { id: "m0".into(), rate, status, amounts: amounts.clone() };
    assert_eq!(markets, [summary(Some(7), Status::Open), summary(None, Status::Frozen)]);

    let unrated = lending::markets().filter(Market::rate().is_null());
    assert_eq!((old.client.count(&unrated).await?, new.client.count(&unrated).await?), (0, 1));
    let row = new.client.fetch(&lending::market("m1").select::<lending::MarketRow>()).await?;
    assert_eq!(json!(row), json!({ "id": "m1", "name": "x", "rate": "7", "status": "Open" }));
    Ok(())
}

#[tokio::test]
async fn a_list_whose_ids_differ_in_type_is_paged_counted_and_followed() -> Outcome {
    for Local { client, server: _server } in [1, 2].map(|it| Local::of(&version(it))) {
        let loans = lending::loans().order_by(Order::parse("amount", "desc")?);
        let query = loans.clone().select_paths(Loan::amount().read_as::<u64>());
        let all: Vec<u64> = (0..90).rev().map(|it| it / 4).collect();
        assert_eq!(client.fetch(&query).await?, all);
        assert_eq!(client.count(&loans).await?, 90);
        let few = loans.first(15).select_paths(Loan::amount().read_as::<u64>());
        let token = client.page(&few, PageRequest::new(10)).await?.next;
        assert_eq!(
            client.page(&few, PageRequest::new(10).after(token.as_deref())).await?.rows,
            all[10..15]
        );
        assert_eq!(client.changes(&few).try_next().await?.map(|it| it.upserts.len()), Some(15));
        assert!(Order::<Market, _>::parse("fee", "asc").is_err());
    }
    Ok(())
}

#[subgrounds::schema("../schemas/dex.json", "../schemas/dex.json")]
mod twice {}

#[test]
fn identical_snapshots_give_the_queries_of_one() {
    let one = crate::dex::swaps().filter(
        crate::dex::Swap::pool().fee_tier().gt(5) | crate::dex::Swap::gas_price().is_null(),
    );
    let two = twice::swaps()
        .filter(twice::Swap::pool().fee_tier().gt(5) | twice::Swap::gas_price().is_null());
    assert_eq!(
        two.select_paths(twice::Swap::id()).document().to_string(),
        one.select_paths(crate::dex::Swap::id()).document().to_string()
    );
}

#[test]
fn the_shared_schema_asks_nothing_that_either_server_lacks() {
    let schemas = [Dialect::Old, Dialect::default()]
        .map(|it| fixture("markets-v1.graphql").api_in(it).unwrap());
    let shared = subgrounds::Schema::intersection(&[&schemas[1], &schemas[0]]).unwrap();
    for schema in &schemas {
        assert_eq!(shared.missing_from(schema), []);
    }
}
