//! The ways to say what real programs say: nulls, other crates' types, lists of ids, complete rows and columns.

use std::num::NonZeroU32;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::scalar::Displayed;
use subgrounds::table::{ColumnType, Format};
use subgrounds_testkit::{Row, Subgraph};

use crate::dex::{self, Pool, PoolEvent, PricePoint, Swap};
use crate::local::{Local, filter_of, json};

/// One field of each row of a query's only root.
fn each(data: &Value, field: &str) -> Vec<Value> {
    let rows = data.as_object().unwrap().values().next().unwrap().as_array().unwrap();
    assert!(!rows.is_empty());
    rows.iter().map(|row| row.pointer(field).unwrap().clone()).collect()
}

#[derive(Debug, Select)]
#[subgrounds(from = Swap)]
struct Paid {
    #[subgrounds(required)]
    gas_price: u64,
}

#[tokio::test]
async fn required_makes_a_null_an_error() {
    let local = Local::sample();
    let paid = dex::swaps().filter(Swap::gas_price().is_not_null()).select::<Paid>();
    let prices = local
        .client
        .fetch(&paid)
        .await
        .unwrap()
        .into_iter()
        .map(|it| json(it.gas_price.to_string()));
    assert!(prices.eq(each(
        &local.truth("{ swaps(first: 999, where: {gasPrice_not: null}) { gasPrice } }"),
        "/gasPrice"
    )));
    let error = local.client.fetch(&dex::swaps().select::<Paid>()).await.unwrap_err();
    assert!(
        error.is_decode()
            && error.message().contains("].gas_price` (id \"0x")
            && error.message().contains("`required`"),
        "{error}"
    );
}

#[subgrounds::schema("../tests/fixtures/nullable.graphql")]
mod shelves {}

#[derive(Debug, PartialEq, Select)]
#[subgrounds(from = shelves::Shelf)]
struct Shelf {
    #[subgrounds(default)]
    tags: Vec<String>,
    #[subgrounds(default = 7)]
    size: i32,
    #[subgrounds(required)]
    below: Vec<Below>,
    #[subgrounds(path = size, default, parse)]
    parsed: u8,
    #[subgrounds(with = computed(shelves::Shelf::size(), |it| it.map(|it| it * 2)), default = -1)]
    doubled: i32,
}

#[derive(Debug, PartialEq, Select)]
#[subgrounds(from = shelves::Shelf)]
struct Below {
    #[subgrounds(required)]
    id: String,
}

#[tokio::test]
async fn default_fills_in_a_null_and_a_missing_list() {
    let rows =
        [json!({ "id": "a" }), json!({ "id": "b", "tags": ["x"], "size": 3, "below": ["a"] })];
    let subgraph = Subgraph::builder(crate::local::fixture("nullable.graphql"))
        .rows(rows.map(|it| Row::new("Shelf", it)));
    let shelves = Local::of(&subgraph.build().unwrap());
    let expected = [
        Shelf { tags: vec![], size: 7, below: vec![], parsed: 0, doubled: -1 },
        Shelf {
            tags: vec!["x".into()],
            size: 3,
            below: vec![Below { id: "a".into() }],
            parsed: 3,
            doubled: 6,
        },
    ];
    assert_eq!(
        shelves.client.fetch(&shelves::shelves().select::<Shelf>()).await.unwrap(),
        expected
    );
}

#[derive(Debug, Select)]
#[subgrounds(from = Swap)]
struct Parsed {
    #[subgrounds(path = pool.fee_tier, parse)]
    tier: NonZeroU32,
    #[subgrounds(parse)]
    gas_price: Option<u128>,
}

#[derive(Debug, Select)]
#[subgrounds(from = Swap)]
struct Misparsed {
    #[subgrounds(rename = "type", parse)]
    _address: std::net::Ipv4Addr,
}

#[tokio::test]
async fn another_crates_type_is_parsed_and_displayed() {
    let (local, tier) = (Local::sample(), NonZeroU32::new(500).unwrap());
    let rows = local
        .client
        .fetch(&dex::swaps().filter(Swap::pool().fee_tier().eq(Displayed(tier))).select::<Parsed>())
        .await
        .unwrap();
    assert!(rows.iter().all(|it| it.tier == tier) && rows.iter().any(|it| it.gas_price.is_some()));
    let error = local.client.fetch(&dex::swaps().select::<Misparsed>()).await.unwrap_err();
    assert!(
        error.is_decode() && error.message().contains("does not parse: invalid IPv4"),
        "{error}"
    );
    let document = |filter| dex::swaps().filter(filter).select_paths(Swap::id()).document();
    assert_eq!(
        filter_of(&document(Swap::r#type().is_in([Displayed(tier)]))),
        r#"{type_in: ["500"]}"#
    );
    assert!(document(Swap::id().eq(Displayed("xyz"))).check().is_err());
}

#[derive(Select)]
#[subgrounds(from = Pool)]
struct Ids {
    #[subgrounds(path = swaps.id)]
    buys: Vec<String>,
    #[subgrounds(path = swaps.trader.id)]
    traders: Vec<String>,
}

#[derive(Select)]
#[subgrounds(from = Swap)]
struct Siblings {
    #[subgrounds(path = pool.mints.id)]
    mints: Vec<Bytes>,
}

#[test]
fn a_list_of_nested_ids_takes_arguments_at_run_time() {
    let side = String::from("buy");
    let query = dex::pools().first(1).select::<Ids>();
    let query = query
        .nested(Ids::buys(), |it| it.filter(Swap::r#type().eq(&side)).first(5))
        .nested(Ids::traders(), |it| it.first(2));
    let expected = r#"query { pools(first: 1) { swaps(first: 5, where: {type: "buy"}) { id } swaps_2: swaps(first: 2) { trader { id } } } }"#;
    assert_eq!(format!("{:#}", query.document()), expected);
    let query = dex::swaps()
        .select::<Siblings>()
        .nested(Siblings::mints(), |it| it.order_by(dex::Mint::amount().asc()));
    assert!(query.document().to_string().contains("orderBy: amount"));
    let _read = |ids: Ids, siblings: Siblings| (ids.buys, ids.traders, siblings.mints);
}

#[derive(Select, serde::Serialize)]
#[subgrounds(from = PoolEvent)]
struct Event {
    __typename: String,
    timestamp: BigInt,
}

#[derive(Select, serde::Serialize)]
#[subgrounds(from = Swap)]
struct Trade {
    #[subgrounds(flatten)]
    #[serde(flatten)]
    event: Event,
    r#type: String,
}

/// The derive must leave a field's name free for the user's own function.
impl Trade {
    fn event(&self) -> &Event {
        &self.event
    }
}

#[tokio::test]
async fn an_interfaces_struct_is_flattened_into_an_implementors() {
    let local = Local::sample();
    let trades = local.client.fetch(&dex::swaps().select::<Trade>()).await.unwrap();
    assert_eq!(Trade::event(&trades[0]).__typename, "Swap");
    assert_eq!(
        json(trades),
        local.truth("{ swaps(first: 999) { __typename timestamp type } }")["swaps"]
    );
    let names = local
        .client
        .fetch(&dex::pool_events().select_paths(PoolEvent::__typename()))
        .await
        .unwrap();
    assert!(
        names
            .into_iter()
            .map(json)
            .eq(each(&local.truth("{ poolEvents(first: 999) { __typename } }"), "/__typename"))
    );
}

#[test]
fn an_option_a_usize_and_a_vec_of_queries_are_taken() {
    let pools = |tier: Option<i32>| {
        dex::pools()
            .filter(tier.map(|it| Pool::fee_tier().eq(it)).into())
            .take("abc".len())
            .select_paths(Pool::id())
    };
    let expected =
        "query { pools(first: 3, where: {feeTier: 5}) { id } pools_2: pools(first: 3) { id } }";
    assert_eq!(format!("{:#}", vec![pools(Some(5)), pools(None)].document()), expected);
}

/// These would not compile if `filter` or `first` became generic.
#[test]
fn arguments_are_still_inferred() {
    let query = dex::pools()
        .filter(Default::default())
        .first(3_u8.into())
        .skip(2_usize.try_into().unwrap());
    assert!(query.select_paths(Pool::id()).document().check().is_ok());
}

#[tokio::test]
async fn a_system_time_is_a_bound_to_the_nanosecond() {
    let time = UNIX_EPOCH + Duration::new(100, 500);
    let swaps = dex::swaps()
        .filter(Swap::timestamp().gt(time) & Swap::timestamp().lt(time))
        .select_paths(Swap::id());
    assert_eq!(filter_of(&swaps.document()), r#"{timestamp_gt: "100", timestamp_lt: "101"}"#);
    let prices = dex::price_points()
        .filter(PricePoint::timestamp().gte(time) & PricePoint::timestamp().lte(time));
    assert_eq!(
        filter_of(&prices.select_paths(PricePoint::id()).document()),
        r#"{timestamp_gte: "100000001", timestamp_lte: "100000000"}"#
    );
    assert!(
        dex::swaps()
            .filter(Swap::timestamp().eq(time))
            .select_paths(Swap::id())
            .document()
            .check()
            .is_err()
    );
    let both = (PricePoint::timestamp(), PricePoint::timestamp().read_as::<SystemTime>());
    let (stamp, time) = Local::sample()
        .client
        .fetch(&dex::price_points().first(1).select_paths(both))
        .await
        .unwrap()[0];
    assert_eq!(Timestamp::from(time), stamp);
}

#[tokio::test]
async fn a_generated_row_has_every_scalar_and_the_ids_of_references() {
    let local = Local::sample();
    let pools = local.client.fetch(&dex::pools().select::<dex::PoolRow>()).await.unwrap();
    let fields = "id token0 { id } token1 { id } feeTier liquidity totalValueLockedUSD tick status createdAtBlock owner { id }";
    let mut expected = local.truth(&format!("{{ pools {{ {fields} }} }}"))["pools"].take();
    for value in expected
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .flat_map(|it| it.as_object_mut().unwrap().values_mut())
    {
        *value = value.get("id").unwrap_or(value).clone();
    }
    assert_eq!(json(pools), expected);
}

#[derive(Select)]
#[subgrounds(from = Pool)]
struct Priced {
    #[subgrounds(with = computed(Pool::fee_tier(), |it| f64::from(it) / 1e4), column)]
    percent: f64,
    #[subgrounds(with = computed(Pool::tick(), |it| it.is_some()))]
    has_tick: bool,
    events: Vec<PricedEvent>,
}

#[derive(Select)]
#[subgrounds(from = PoolEvent)]
enum PricedEvent {
    Swap {
        #[subgrounds(with = computed(Swap::timestamp().read_as::<u64>(), |it| it / 60), column)]
        timestamp: u64,
    },
    #[subgrounds(other)]
    Other,
}

#[tokio::test]
async fn only_the_chosen_computed_fields_are_columns() {
    let (local, query) = (Local::sample(), dex::pools().select::<Priced>());
    let (table, pools) =
        (local.client.table(&query).await.unwrap(), local.client.fetch(&query).await.unwrap());
    let columns = table.layout().columns().iter().map(|it| (it.name(), it.column_type()));
    use ColumnType::{BigInt, Float, Int, Text};
    assert_eq!(
        Vec::from_iter(columns),
        [
            ("feeTier", Int),
            ("tick", Int),
            ("events___typename", Text),
            ("events_timestamp", BigInt),
            ("events_timestamp_2", BigInt),
            ("percent", Float)
        ]
    );
    let minutes = pools.iter().flat_map(|it| &it.events).filter_map(|it| {
        if let PricedEvent::Swap { timestamp } = it {
            Some(format!("\"{timestamp}\""))
        } else {
            None
        }
    });
    assert!(
        table
            .column("events_timestamp_2")
            .unwrap()
            .filter(|it| !it.view().is_null())
            .map(ToString::to_string)
            .eq(minutes)
    );
    assert!(
        table.column("percent").unwrap().next().unwrap().deserialize() == Ok(pools[0].percent)
            && pools.iter().any(|it| it.has_tick)
    );
    let (mut streamed, mut complete) = (Vec::new(), Vec::new());
    local.client.export(&query, Format::Csv, &mut streamed).await.unwrap();
    table.write(Format::Csv, &mut complete).unwrap();
    assert_eq!(streamed, complete);
}
