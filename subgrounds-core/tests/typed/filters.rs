//! How filters lower, clear of the server's traps.

use serde_json::json;
use subgrounds::prelude::*;
use subgrounds::typed::ListQuery;
use subgrounds::{BlockId, ErrorKind};
use subgrounds_fixtures::old;
use subgrounds_testkit::{Row, Subgraph, sample};

use crate::dex::{self, Account, Pool, PoolStatus, Swap, Token};
use crate::local::{Local, filter_of};

fn lowered(filter: Filter<Swap>) -> String {
    filter_of(&dex::swaps().filter(filter).select_paths(Swap::id()).document())
}

#[test]
fn the_designs_query_prints_as_the_graphql_it_means() {
    let query = dex::swaps()
        .filter(Swap::amount_usd().gt(10_000))
        .filter(Swap::pool().fee_tier().eq(500))
        .order_by(Swap::timestamp().desc())
        .select_paths((Swap::timestamp(), Swap::pool().token0().symbol(), Swap::pool().id()));
    assert_eq!(
        format!("{:#}", query.document()),
        "query { swaps(first: 2147483647, orderBy: timestamp, orderDirection: desc, where: \
         {amountUSD_gt: \"10000\", pool_: {feeTier: 500}}) { timestamp pool { token0 { symbol } id } } }"
    );
}

#[test]
fn and_or_never_stand_beside_a_column() {
    let (buy, free) = (Swap::r#type().eq("buy"), Swap::gas_price().is_null());
    assert_eq!(
        lowered(buy.clone() & (free.clone() | Swap::amount_usd().eq(0))),
        r#"{and: [{type: "buy"}, {or: [{gasPrice: null}, {amountUSD: "0"}]}]}"#
    );
    assert_eq!(lowered(buy & free), r#"{gasPrice: null, type: "buy"}"#);
}

#[test]
fn two_conditions_on_one_key_both_count() {
    let filter = Swap::timestamp().gt(9) & Swap::timestamp().gt(5);
    assert_eq!(lowered(filter), r#"{and: [{timestamp_gt: "9"}, {timestamp_gt: "5"}]}"#);
}

#[test]
fn an_empty_not_in_passes_every_row_and_an_empty_any_none() {
    assert_eq!(lowered(Swap::id().not_in(Vec::<Bytes>::new())), "");
    assert_eq!(lowered(Filter::any([])), "{or: []}");
}

#[test]
fn a_filter_built_in_a_loop_stays_shallow() {
    let filter =
        (0..20_000).fold(Filter::any([]), |all, number| all | Swap::timestamp().eq(number));
    assert!(lowered(filter).starts_with(r#"{or: [{timestamp: "0"}, {timestamp: "1"}, "#));
}

#[test]
fn without_and_two_conditions_on_one_key_become_one() {
    use old::Trade;
    let lowered =
        |filter| filter_of(&old::trades().filter(filter).select_paths(Trade::id()).document());
    assert_eq!(lowered(Trade::size().gt(10) & Trade::size().gt(9)), r#"{size_gt: "10"}"#);
    assert_eq!(lowered(Trade::size().lte(10) & Trade::size().lte(9)), r#"{size_lte: "9"}"#);
    assert_eq!(
        lowered(Trade::size().is_in([1, 2]) & Trade::size().is_in([2, 3])),
        r#"{size_in: ["2"]}"#
    );
    assert_eq!(
        lowered(Trade::size().ne(1) & Trade::size().ne(2) & Trade::size().ne(3)),
        r#"{size_not: "1", size_not_in: ["2", "3"]}"#
    );
    assert_eq!(lowered(Trade::size().eq(1) & Trade::size().eq(2)), r#"{size: "1", size_in: []}"#);
    let both = old::trades().filter(Trade::note().contains("a") & Trade::note().contains("b"));
    let fault = both.select_paths(Trade::id()).document().check().unwrap_err();
    assert!(fault.to_string().contains("two `note_contains` conditions need `and`"), "{fault}");
}

const LABELS: [&str; 12] =
    ["50%", "500", "%5", "a_b", "axb", "axxb", "ab", "AB", "abc", r"a\b", "\"}{", "é🦄"];

fn labelled() -> Local {
    let account =
        |label| Row::new("Account", json!({ "id": label, "label": label, "swapCount": "0" }));
    Local::of(&Subgraph::builder(sample::schema()).rows(LABELS.map(account)).build().unwrap())
}

async fn passing(local: &Local, filter: Filter<Account>) -> Vec<String> {
    local.client.fetch(&dex::accounts().filter(filter).select_paths(Account::id())).await.unwrap()
}

fn labels(keep: impl Fn(&str) -> bool) -> Vec<&'static str> {
    let mut kept: Vec<_> = LABELS.into_iter().filter(|label| keep(label)).collect();
    kept.sort_unstable();
    kept
}

#[tokio::test]
async fn text_operators_match_the_very_text() {
    let (local, label) = (labelled(), Account::label());
    for text in ["%", "_", "\\", "0%", "%5", "a_", "", "b", "\"}", "🦄"] {
        assert_eq!(passing(&local, label.contains(text)).await, labels(|it| it.contains(text)));
        assert_eq!(
            passing(&local, label.not_contains(text)).await,
            labels(|it| !it.contains(text))
        );
        assert_eq!(
            passing(&local, label.starts_with(text)).await,
            labels(|it| it.starts_with(text))
        );
        assert_eq!(
            passing(&local, label.not_ends_with(text)).await,
            labels(|it| !it.ends_with(text))
        );
        let any_case = labels(|it| it.to_lowercase().ends_with(text));
        assert_eq!(passing(&local, label.ends_with_nocase(text)).await, any_case);
    }
}

#[tokio::test]
async fn like_matches_the_entire_value() {
    let (local, label) = (labelled(), Account::label());
    for (pattern, expected) in [
        ("a_b", &[r"a\b", "a_b", "axb"][..]),
        ("a%b", &[r"a\b", "a_b", "ab", "axb", "axxb"]),
        ("ab", &["ab"]),
        (r"50\%", &["50%"]),
        ("%c", &["abc"]),
    ] {
        assert_eq!(passing(&local, label.like(pattern)).await, expected);
        assert_eq!(
            passing(&local, label.not_like(pattern)).await,
            labels(|it| !expected.contains(&it))
        );
    }
    assert_eq!(passing(&local, label.like_nocase("ab")).await, ["AB", "ab"]);
}

#[tokio::test]
async fn filters_reach_through_references_and_lists() {
    let local = Local::sample();
    let one_swap = Pool::swaps().matches(Swap::r#type().eq("buy") & Swap::exact_input().eq(false));
    let filter =
        one_swap & Pool::status().ne(PoolStatus::Closed) & Pool::token0().decimals().gte(6);
    let pools =
        local.client.fetch(&dex::pools().filter(filter).select_paths((Pool::id(),))).await.unwrap();
    let truth = local.truth(
        r#"{ pools(where: {swaps_: {type: "buy", exactInput: false}, status_not: Closed, token0_: {decimals_gte: 6}}) { id } }"#,
    );
    assert!(!pools.is_empty());
    assert_eq!(
        json!(pools.iter().map(|(id,)| json!({ "id": id })).collect::<Vec<_>>()),
        truth["pools"]
    );
}

#[tokio::test]
async fn first_zero_gives_no_rows() {
    let rows = Local::sample().client.fetch(&dex::swaps().first(0).select_paths(Swap::id())).await;
    assert_eq!(rows.unwrap(), []);
}

#[tokio::test]
async fn a_builders_mistake_is_returned_before_any_request() {
    let local = Local::sample();
    let swaps =
        |filter| -> ListQuery<Bytes> { dex::swaps().filter(filter).select_paths(Swap::id()) };
    let alternate =
        |all: Filter<Swap>, number| (all | Swap::timestamp().eq(number)) & Swap::timestamp().gt(0);
    let twice = dex::swaps().order_by(Swap::id().asc()).order_by(Swap::timestamp().asc());
    for (query, words) in [
        (swaps(Swap::id().eq("0xzz")), "the filter `id`: \"0xzz\" is not `Bytes`"),
        (swaps(Swap::amount_usd().gt(f64::NAN)), "amountUSD_gt"),
        (swaps(Swap::pool().fee_tier().eq(u64::MAX)), "does not fit in `i32`"),
        (
            swaps(Swap::pool().matches(Pool::token0().matches(Token::verified().eq(true)))),
            "two references deep",
        ),
        (swaps((0..100_000).fold(Filter::default(), alternate)), "alternate more than 23 deep"),
        (twice.select_paths(Swap::id()), "cannot take a second key"),
        (dex::swaps().block(BlockId::Number(u64::MAX)).select_paths(Swap::id()), "`block`"),
    ] {
        let error = local.client.fetch(&query).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidQuery);
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(local.client.fetch(&query.document()).await.unwrap_err(), error);
    }
    assert_eq!(local.requests(), 0);
}
