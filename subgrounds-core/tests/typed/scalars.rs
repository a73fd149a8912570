//! The Rust types that scalars are read into, and compared with.

use alloy_primitives::{Address, I256, U256};
use serde_json::json;
use subgrounds::prelude::*;
use subgrounds::scalar::{FromScalar, ScalarError, ToScalar};
use subgrounds_testkit::{Fault, Row, Subgraph, sample};

use crate::dex::{self, Account, Pool, PoolStatus, PricePoint, Swap, Token};
use crate::local::{Local, filter_of};

const CHECKSUMMED: &str = "0xd8dA6BF26964aF9D7eEd9e03E53415D37aA96045";
const PRICE: &str = "1234.567890123456789012345678901234";

fn local() -> Local {
    let id = CHECKSUMMED.to_lowercase();
    let rows = [
        Row::new(
            "Token",
            json!({ "id": id, "symbol": "X", "name": "X", "decimals": 18, "verified": true,
            "totalSupply": U256::MAX.to_string(), "priceUSD": PRICE, "tags": [], "whitelistPools": [] }),
        ),
        Row::new("Account", json!({ "id": id, "swapCount": "1700000000" })),
        Row::new(
            "PricePoint",
            json!({ "id": "9007199254740993", "timestamp": "1700000000000001", "token": id, "price": "-1" }),
        ),
    ];
    Local::of(&Subgraph::builder(sample::schema()).rows(rows).build().unwrap())
}

#[derive(Debug, PartialEq)]
struct Ticker(String);

impl FromScalar<String> for Ticker {
    fn from_scalar(symbol: String) -> Result<Self, ScalarError> {
        Ok(Self(symbol.to_lowercase()))
    }
}

impl ToScalar<String> for Ticker {
    fn to_scalar(&self) -> Result<String, ScalarError> {
        Ok(self.0.to_uppercase())
    }
}

#[tokio::test]
async fn a_token_reads_into_the_types_people_want() {
    #[derive(Debug, PartialEq, Select)]
    #[subgrounds(from = Token)]
    struct Wanted {
        id: Address,
        total_supply: U256,
        decimals: u8,
        price_usd: Option<f64>,
        #[subgrounds(rename = "priceUSD")]
        exact: Option<BigDecimal>,
        symbol: Ticker,
    }
    let (id, symbol) = (CHECKSUMMED.parse::<Address>().unwrap(), Ticker("x".into()));
    let filter =
        Token::id().eq(id) & Token::total_supply().eq(U256::MAX) & Token::symbol().eq(&symbol);
    let tokens =
        local().client.fetch(&dex::tokens().filter(filter).select::<Wanted>()).await.unwrap();
    let (price_usd, exact) = (PRICE.parse().ok(), PRICE.parse().ok());
    assert_eq!(
        tokens,
        [Wanted { id, total_supply: U256::MAX, decimals: 18, price_usd, exact, symbol }]
    );
    assert_eq!(tokens[0].exact.as_ref().unwrap().to_string(), PRICE);
}

#[tokio::test]
async fn a_text_id_is_an_address_sent_in_lower_case() {
    let address: Address = CHECKSUMMED.parse().unwrap();
    let count = || Account::swap_count();
    let paths = (
        Account::id().read_as::<Address>(),
        count().read_as::<u64>(),
        count().read_as::<i128>(),
        count().read_as::<I256>(),
    );
    let account = local().client.fetch(&dex::account(address).select_paths(paths)).await.unwrap();
    assert_eq!(
        account,
        Some((address, 1_700_000_000, 1_700_000_000, I256::try_from(1_700_000_000).unwrap()))
    );
}

#[tokio::test]
async fn times_read_into_jiff() {
    let (second, micro) = (
        jiff::Timestamp::from_second(1_700_000_000).unwrap(),
        "2023-11-14T22:13:20.000001Z".parse().unwrap(),
    );
    let accounts = dex::accounts().filter(Account::swap_count().eq(second));
    let points = dex::price_points().filter(PricePoint::timestamp().gt(second));
    let query = (
        accounts.select_paths(Account::swap_count().read_as::<jiff::Timestamp>()),
        points
            .select_paths((PricePoint::timestamp().read_as::<jiff::Timestamp>(), PricePoint::id())),
    );
    assert_eq!(
        local().client.fetch(&query).await.unwrap(),
        (vec![second], vec![(micro, Int8((1 << 53) + 1))])
    );
}

#[test]
fn numbers_are_sent_as_text_with_every_digit() {
    let filter = Swap::amount_usd().gt(0.1)
        & Swap::amount0().lt(PRICE)
        & Swap::sqrt_price_x96().gte(u128::MAX);
    assert_eq!(
        filter_of(&dex::swaps().filter(filter).select_paths(Swap::id()).document()),
        format!(
            r#"{{amount0_lt: "{PRICE}", amountUSD_gt: "0.1", sqrtPriceX96_gte: "{}"}}"#,
            u128::MAX
        )
    );
}

#[tokio::test]
async fn a_value_that_does_not_fit_names_its_field_and_row() {
    let query = dex::price_points()
        .select_paths((PricePoint::id(), PricePoint::token().total_supply().read_as::<u64>()));
    let local = local();
    let error = local.client.fetch(&query).await.unwrap_err();
    let expected = format!(
        "cannot read `pricePoints[0].token.totalSupply` (id \"9007199254740993\"): {} does not fit in `u64`",
        U256::MAX
    );
    assert_eq!((error.is_decode(), error.to_string()), (true, expected));
    let streamed: Vec<_> = local.client.stream(&query).collect().await;
    assert_eq!(streamed, [Err(error)]);
}

async fn read_pools(
    pools: serde_json::Value,
) -> Result<Vec<(PoolStatus, Vec<BigInt>)>, subgrounds::Error> {
    let local = local();
    let body = json!({ "data": { "pools": pools } }).to_string().into();
    local.server.subgraph().inject(Fault::Raw { status: 200, body });
    let paths = (Pool::status(), Pool::swaps().first(5).trader().swap_count());
    local.client.fetch(&dex::pools().first(5).select_paths(paths)).await
}

#[tokio::test]
async fn an_enum_survives_a_value_added_later() {
    let pools = read_pools(json!([{ "status": "Frozen", "swaps": [] }])).await.unwrap();
    assert_eq!(pools, [(PoolStatus::Unlisted("Frozen".into()), vec![])]);
    assert_eq!(json!(pools[0].0), "Frozen");
}

#[tokio::test]
async fn a_reply_that_differs_from_the_snapshot_is_an_error() {
    let swaps = |second| json!([{ "status": "Active", "swaps": [{ "trader": { "swapCount": "1" } }, second] }]);
    for (pools, words) in [
        (json!([{ "swaps": [] }]), "`pools[0].status`: the server left it out"),
        (json!([7]), "`pools[0]`: the server sent 7"),
        (
            swaps(json!({ "trader": null })),
            "`pools[0].swaps[1].trader.swapCount`: the server sent null",
        ),
        (swaps(json!({ "trader": { "swapCount": "1.5" } })), "\"1.5\" is not a `BigInt`"),
    ] {
        let error = read_pools(pools).await.unwrap_err();
        assert!(error.is_decode() && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn alloys_numbers_convert_exactly_or_fail() {
    for number in
        [I256::MIN, I256::MINUS_ONE, I256::ZERO, I256::try_from(1_i128 << 64).unwrap(), I256::MAX]
    {
        let big = BigInt::from(number);
        assert_eq!(
            [big.to_string(), BigDecimal::from(number).to_string()],
            [number.to_string(), number.to_string()]
        );
        assert_eq!(
            (I256::try_from(&big), U256::try_from(&big).is_ok()),
            (Ok(number), !number.is_negative())
        );
    }
    assert_eq!(BigInt::from(U256::MAX).to_string(), U256::MAX.to_string());
    assert!(
        I256::try_from(BigInt::from(I256::MIN) - 1).is_err()
            && I256::try_from(BigInt::from(I256::MAX) + 1).is_err()
    );
    let error = alloy_primitives::aliases::U24::try_from(BigInt::from(1 << 24)).unwrap_err();
    assert_eq!(error.to_string(), r#""16777216" is not within the range of `U24`"#);
}

#[test]
fn dates_and_times_read_and_print_as_jiff_has_them() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..5000 {
        let unit = *random.choice(&[1, 1_000_000, 86_400_000_000]).unwrap();
        let micros = random.i64(-62_000_000_000_000_000..253_000_000_000_000_000) / unit * unit;
        let (ours, theirs) =
            (Timestamp::from_micros(micros), jiff::Timestamp::from_microsecond(micros).unwrap());
        assert_eq!(ours.to_rfc3339(), theirs.to_string());
        let offset = jiff::tz::Offset::from_seconds(random.i32(-1439..1440) * 60).unwrap();
        assert_eq!(theirs.display_with_offset(offset).to_string().parse(), Ok(ours));
    }
    assert_eq!("2024-02-29".parse::<Timestamp>(), "2024-02-29 00:00:00.0000009z".parse());
    for text in [
        "2024-3-1",
        "2100-02-29",
        "2024-03-01T",
        "2024-03-01T10:00Z",
        "2024-03-01T10:00:00.Z",
        "2024-03-01T10:00:00+1",
        "é",
    ] {
        assert!(text.parse::<Timestamp>().is_err(), "{text}");
    }
}
