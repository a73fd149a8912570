//! Structs, enums, tuples and computed values, and the roots that they are selected from.

use serde::Serialize;
use serde_json::{Value, json};
use subgrounds::prelude::*;
use subgrounds::typed::{Computed, ListQuery, Reference};
use subgrounds::{Checkpoint, RowStream};
use subgrounds_fixtures::awkward;
use subgrounds_testkit::{Row, Subgraph};

use crate::dex::{self, Account, Pool, PoolStatus, PriceStat, Profile, Swap, Token};
use crate::local::{Local, fixture, json};

#[derive(Debug, PartialEq, Select, Serialize)]
#[subgrounds(from = Swap)]
struct SwapId {
    id: Bytes,
}

#[derive(Debug, Select, Serialize)]
#[subgrounds(from = Pool)]
struct Sides {
    id: Bytes,
    #[subgrounds(rename = "swaps")]
    buys: Vec<SwapId>,
    #[subgrounds(rename = "swaps")]
    sells: Vec<SwapId>,
}

fn column<'a>(rows: &'a Value, pointer: &'a str) -> Value {
    rows.as_array()
        .unwrap()
        .iter()
        .map(|row| row.pointer(pointer).cloned().unwrap_or_default())
        .collect()
}

#[tokio::test]
async fn a_struct_takes_every_attribute() {
    #[derive(Select, Serialize)]
    #[subgrounds(from = dex::Swap)]
    struct Trade {
        #[subgrounds(flatten)]
        key: SwapId,
        #[subgrounds(rename = "type")]
        side: String,
        r#type: String,
        gas_price: Option<BigInt>,
        #[subgrounds(path = pool.token0.symbol)]
        base: String,
        #[subgrounds(path = pool.status)]
        status: PoolStatus,
        #[subgrounds(path = referrer.profile.bio)]
        bio: Option<String>,
        #[subgrounds(path = pool.token1.tags)]
        tags: Vec<String>,
        #[subgrounds(skip)]
        seen: bool,
    }
    let local = Local::sample();
    let trades = json(local.client.fetch(&dex::swaps().select::<Trade>()).await.unwrap());
    let truth = local.truth(
        "{ swaps(first: 1000) { id type gasPrice referrer { profile { bio } }
           pool { status token0 { symbol } token1 { tags } } } }",
    );
    for (ours, theirs) in [
        ("/key/id", "/id"),
        ("/side", "/type"),
        ("/type", "/type"),
        ("/gas_price", "/gasPrice"),
        ("/base", "/pool/token0/symbol"),
        ("/status", "/pool/status"),
        ("/bio", "/referrer/profile/bio"),
        ("/tags", "/pool/token1/tags"),
    ] {
        assert_eq!(column(&trades, ours), column(&truth["swaps"], theirs), "{ours}");
    }
    assert_eq!(column(&trades, "/seen"), json!(vec![false; 400]));
}

#[tokio::test]
async fn one_list_appears_twice_with_its_own_arguments() {
    let local = Local::sample();
    let query = dex::pools()
        .select::<Sides>()
        .nested(Sides::buys(), |swaps| swaps.filter(Swap::r#type().eq("buy")))
        .nested(Sides::sells(), |swaps| swaps.filter(Swap::r#type().eq("sell")).skip(35))
        .nested(Sides::sells(), |swaps| swaps.order_by(Swap::amount_usd().desc()).first(25));
    let truth = local.truth(
        r#"{ pools { id buys: swaps(first: 1000, where: {type: "buy"}) { id }
             sells: swaps(first: 25, skip: 35, orderBy: amountUSD, orderDirection: desc, where: {type: "sell"}) { id } } }"#,
    );
    assert_eq!(json(local.client.fetch(&query).await.unwrap()), truth["pools"]);
}

#[test]
#[expect(dead_code)]
fn nested_arguments_reach_any_depth() {
    #[derive(Select)]
    #[subgrounds(from = Swap)]
    struct Trade {
        #[subgrounds(nested)]
        pool: Sides,
    }
    #[derive(Select)]
    #[subgrounds(from = Account)]
    struct Trader {
        swaps: Vec<Trade>,
    }
    let query = dex::accounts().first(1).select::<Trader>().nested(Trader::swaps(), |swaps| {
        swaps.first(2).nested(Trade::pool().then(Sides::sells()), |sells| sells.first(3))
    });
    assert_eq!(
        format!("{query:?}"),
        "query { accounts(first: 1) { swaps(first: 2) { pool { id swaps(first: 2147483647) { id } \
         swaps_2: swaps(first: 3) { id } } } } }"
    );
}

#[tokio::test]
async fn paths_carry_their_nulls_and_lists_into_tuples() {
    type Columns = (
        i32,
        Option<String>,
        Vec<Option<BigInt>>,
        Vec<(Bytes, Option<String>)>,
        Vec<SwapId>,
        Option<i64>,
    );
    let (local, latest) =
        (Local::sample(), Pool::swaps().order_by(Swap::timestamp().desc()).first(2));
    let query: ListQuery<Columns> = dex::pools().select_paths((
        Pool::fee_tier(),
        Pool::owner().label(),
        Pool::swaps().gas_price(),
        latest.select_paths((Swap::id(), Swap::referrer().label())),
        latest.select::<SwapId>(),
        Pool::tick().read_as(),
    ));
    let truth = local.truth(
        "{ pools { feeTier tick owner { label } swaps(first: 1000) { gasPrice }
           latest: swaps(first: 2, orderBy: timestamp, orderDirection: desc) { id referrer { label } } } }",
    );
    let expected = truth["pools"].as_array().unwrap().iter().map(|pool| {
        let latest = pool["latest"].as_array().unwrap().iter();
        let pairs: Value =
            latest.clone().map(|it| json!([it["id"], it["referrer"]["label"]])).collect();
        let ids: Value = latest.map(|it| json!({ "id": it["id"] })).collect();
        json!([
            pool["feeTier"],
            pool["owner"]["label"],
            column(&pool["swaps"], "/gasPrice"),
            pairs,
            ids,
            pool["tick"]
        ])
    });
    assert_eq!(json(local.client.fetch(&query).await.unwrap()), expected.collect::<Value>());
}

fn price() -> Computed<Swap, f64> {
    let inputs = (
        Swap::sqrt_price_x96(),
        Swap::pool().token0().decimals(),
        Swap::pool().token1().decimals(),
    );
    computed(inputs, |(root, base, quote)| {
        (root.to_f64() / 2_f64.powi(96)).powi(2) * 10_f64.powi(base - quote)
    })
}

#[tokio::test]
async fn a_computed_field_selects_its_own_inputs() {
    #[derive(Select)]
    #[subgrounds(from = Swap)]
    struct Priced {
        #[subgrounds(with = price())]
        price: f64,
        #[subgrounds(with = Swap::pool().swaps().first(1).block_number().read_as())]
        blocks: Vec<u32>,
    }
    let local = Local::sample();
    let rows = local.client.fetch(&dex::swaps().first(1).select::<Priced>()).await.unwrap();
    let truth = local.truth(
        "{ swaps(first: 1) { sqrtPriceX96 pool { token0 { decimals } token1 { decimals } } } }",
    );
    let number = |pointer| {
        truth["swaps"][0]
            .pointer(pointer)
            .unwrap()
            .to_string()
            .trim_matches('"')
            .parse::<f64>()
            .unwrap()
    };
    let scale = 10_f64.powf(number("/pool/token0/decimals") - number("/pool/token1/decimals"));
    let expected = number("/sqrtPriceX96").powi(2) / 2_f64.powi(192) * scale;
    assert!((rows[0].price / expected - 1.0).abs() < 1e-12);
    assert_eq!(rows[0].blocks.len(), 1);

    let failing = try_computed(Swap::id(), |_| Err::<(), _>("no price".into()));
    let error = local.client.fetch(&dex::swaps().select_paths(failing)).await.unwrap_err();
    assert!(error.is_decode() && error.to_string().contains("`swaps[0]` (id \"0x"), "{error}");
}

#[tokio::test]
async fn an_enum_reads_an_interface() {
    #[derive(Select, Serialize)]
    #[serde(untagged)]
    #[subgrounds(from = dex::PoolEvent)]
    enum Event {
        Trade(SwapId),
        Mint { id: Bytes, amount: BigInt },
    }
    #[derive(Debug, PartialEq, Select)]
    #[subgrounds(from = dex::PoolEvent)]
    enum Kind {
        #[subgrounds(from = dex::Mint)]
        Deposit,
        #[subgrounds(other)]
        Other,
    }
    #[derive(Debug, Select)]
    #[subgrounds(from = dex::PoolEvent)]
    enum OnlyMints {
        Mint,
    }
    let local = Local::sample();
    let truth = local.truth("{ poolEvents(first: 1000) { id ... on Mint { amount } } }");
    assert_eq!(
        json(local.client.fetch(&dex::pool_events().select::<Event>()).await.unwrap()),
        truth["poolEvents"]
    );
    let kinds = local.client.fetch(&dex::pool_events().select::<Kind>()).await.unwrap();
    assert_eq!(kinds.iter().filter(|kind| **kind == Kind::Other).count(), 400);
    assert!(kinds.contains(&Kind::Deposit));
    let error = local.client.fetch(&dex::pool_events().select::<OnlyMints>()).await.unwrap_err();
    assert!(error.to_string().contains("`OnlyMints` has no variant for a `Swap`"), "{error}");
}

#[tokio::test]
async fn several_roots_share_one_request_and_one_block() {
    let local = Local::sample();
    let truth = local.truth(
        r#"{ tokens(first: 1) { id symbol } then: pools(first: 3, block: {number: 5}) { liquidity } now: pools(first: 3) { liquidity }
             priceStats(interval: day, first: 2) { high } profileSearch(text: "trader", first: 2) { id } }"#,
    );
    let (token, liquidity) = (&truth["tokens"][0], |list: subgrounds::typed::List<Pool>| {
        list.first(3).select_paths(Pool::liquidity())
    });
    let query = (
        dex::token(token["id"].as_str().unwrap()).select_paths(Token::symbol()),
        dex::token([0; 20]).select_paths(Token::symbol()),
        liquidity(dex::pools().block(5)),
        &liquidity(dex::pools()),
        dex::price_stats(Interval::Day).first(2).select_paths(PriceStat::high()),
        dex::profile_search("trader").first(2).select_paths(Profile::id()),
        dex::_meta().select_paths(dex::_Meta_::block().number()),
    );
    let (answer, info) = local.client.fetch_with_info(&query).await.unwrap();
    let lists = [
        ("then", "/liquidity"),
        ("now", "/liquidity"),
        ("priceStats", "/high"),
        ("profileSearch", "/id"),
    ];
    let [then, now, highs, found] = lists.map(|(root, pointer)| column(&truth[root], pointer));
    assert_eq!(
        json(answer),
        json!([token["symbol"], null, then, now, highs, found, info.block().unwrap().number()])
    );
    assert_eq!(local.requests(), 1);
}

#[tokio::test]
async fn a_vec_of_queries_is_one_query() {
    let local = Local::sample();
    let page = |skip| dex::swaps().skip(skip).first(2).select::<SwapId>();
    let pages = local.client.fetch(&[0, 2, 4].map(page).to_vec()).await.unwrap();
    assert_eq!(local.requests(), 1);
    assert_eq!(
        json(pages.iter().flatten().collect::<Vec<_>>()),
        local.truth("{ swaps(first: 6) { id } }")["swaps"]
    );
    assert!(local.client.fetch(&Vec::<ListQuery<SwapId>>::new()).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_typed_stream_is_an_ordinary_value_and_resumes() {
    fn ordinary<S: Send + Unpin + 'static>(stream: S) -> S {
        stream
    }
    let (local, query) =
        (Local::sample(), dex::swaps().order_by(Swap::gas_price().desc()).select::<SwapId>());
    let mut rows: RowStream<SwapId> = ordinary(local.client.stream(&query));
    let mut read: Vec<SwapId> = rows.by_ref().take(133).try_collect().await.unwrap();
    let checkpoint: Checkpoint = rows.checkpoint().to_string().parse().unwrap();
    assert_eq!(rows.block().as_ref(), checkpoint.block());
    read.extend(local.client.resume(&query, &checkpoint).try_collect::<Vec<_>>().await.unwrap());
    let elsewhere = local.client.at(5).resume(&query, &checkpoint).try_next().await.unwrap_err();
    assert_eq!(elsewhere.kind(), subgrounds::ErrorKind::Checkpoint);
    let client = local.client.clone();
    assert_eq!(
        read,
        tokio::spawn(async move { client.fetch(&query).await }).await.unwrap().unwrap()
    );
}

/// The print of a typed query is in a stored checkpoint's hash, so lowering must not change it.
#[test]
fn a_typed_querys_checkpoint_keeps_its_hash() {
    let query = dex::pools()
        .filter(
            Pool::fee_tier().is_in([500])
                & (Pool::tick().is_null() | Pool::token0().symbol().contains("E%")),
        )
        .order_by(Pool::liquidity().desc())
        .select::<Sides>()
        .nested(Sides::sells(), |swaps| swaps.first(5).skip(1));
    let checkpoint = Client::new("http://127.0.0.1").unwrap().stream(&query).checkpoint();
    assert_eq!(
        json(checkpoint)["query"],
        "0e00f76ed11a2972e2a019bfb598d541ec58051bd0633eec293e1f15d5dc0c37"
    );
}

#[test]
fn a_struct_that_contains_itself_is_an_error() {
    #[derive(Select)]
    #[subgrounds(from = Pool)]
    struct Endless {
        #[subgrounds(path = token0.whitelist_pools)]
        _left: Vec<Endless>,
        #[subgrounds(path = token1.whitelist_pools)]
        _right: Vec<Endless>,
    }
    let error = dex::pools().select::<Endless>().document().check().unwrap_err();
    assert!(error.to_string().contains("Endless` contains itself"), "{error}");
}

#[tokio::test]
async fn awkward_names_lead_to_their_own_fields() {
    #[derive(Debug, PartialEq, Select)]
    #[subgrounds(from = awkward::Option)]
    struct Names {
        r#type: String,
        #[subgrounds(path = userID)]
        upper: Option<String>,
        user_id: Option<String>,
        #[subgrounds(rename = "crate")]
        boxed: Option<bool>,
        ordering: awkward::Ordering,
        #[subgrounds(path = result.eq)]
        eq: Option<i32>,
    }
    #[derive(Select)]
    #[subgrounds(from = awkward::Option)]
    struct Ambiguous {
        #[subgrounds(rename = "userID")]
        _user: Option<String>,
    }
    let rows = [
        Row::new(
            "Option",
            json!({ "id": "o", "type": "t", "self": 1, "Self": 2, "crate": true, "userID": "A",
            "user_id": "c", "ordering": "LOWER", "result": "0x01" }),
        ),
        Row::new(
            "Result",
            json!({ "id": "0x01", "eq": 7, "first": 8, "filter": "f", "desc": "d" }),
        ),
        Row::new(
            "Filter",
            json!({ "id": "1", "option": "o", "eq": 1, "first": 11, "filter": "f", "desc": "d" }),
        ),
        Row::new(
            "Filter",
            json!({ "id": "2", "option": "o", "eq": 1, "first": 12, "filter": "f", "desc": "d" }),
        ),
    ];
    let local =
        Local::of(&Subgraph::builder(fixture("awkward.graphql")).rows(rows).build().unwrap());
    let (result, filters) = (awkward::Option::result(), awkward::Option::filters());
    let options = awkward::options()
        .filter(Reference::of(&result).eq("0x01") & awkward::Option::result().eq().eq(7));
    let names = local
        .client
        .fetch(&options.clone().order_by(result.desc().desc()).select::<Names>())
        .await
        .unwrap();
    let (upper, user_id, ordering) = (Some("A".into()), Some("c".into()), awkward::Ordering::LOWER);
    assert_eq!(
        names,
        [Names { r#type: "t".into(), upper, user_id, boxed: Some(true), ordering, eq: Some(7) }]
    );
    let paths = (
        awkward::Option::self__(),
        awkward::Option::Self_(),
        Reference::of(&filters).first(1).first(),
    );
    assert_eq!(local.client.fetch(&options.select_paths(paths)).await.unwrap(), [(1, 2, vec![11])]);
    let stats = awkward::stats_collection().select_paths(awkward::Stats::grid());
    assert_eq!(local.client.fetch(&stats).await.unwrap(), Vec::<Option<Vec<Vec<i32>>>>::new());
    let error = awkward::options().select::<Ambiguous>().document().check().unwrap_err();
    assert!(error.to_string().contains("Write `path = userID`"), "{error}");
}
