//! Every recorded `filter*` and `order*` request that graph-node answered has a typed form, which
//! gives the recorded rows. The forms are built here from the requests, by way of typed calls only.

use serde_json::Value;
use subgrounds::prelude::*;
use subgrounds::query::{Document, InputValue, Selection};
use subgrounds::typed::capability::{ChangeBlock, ChildKey, Or};
use subgrounds::typed::{Entity, List, ListQuery, Order};

use crate::dex::{self, Account, Pool, PoolEvent, PoolStatus, PricePoint, Profile, Swap, Token};
use crate::local::recorded;
use crate::recordings::DEX;

trait Translate: Entity<Capabilities: Or + ChangeBlock> {
    fn condition(key: &str, value: &InputValue) -> Option<Filter<Self>>;
    fn order(key: &str, descending: bool) -> Option<Order<Self, ChildKey>>;

    fn filter(filter: &InputValue) -> Filter<Self> {
        // Beside `and`, the server reads `or` as `and`.
        let has_and = filter.get("and").is_some();
        Filter::all(filter.as_object().into_iter().flatten().map(|(key, value)| {
            match key.as_str() {
                "or" if !has_and => Filter::any(items(value).map(Self::filter)),
                "or" | "and" => Filter::all(items(value).map(Self::filter)),
                "_change_block" => {
                    Filter::changed_since(int(value.get("number_gte").unwrap()) as u64)
                }
                _ => Self::condition(key, value)
                    .unwrap_or_else(|| panic!("no typed form of {key}: {value}")),
            }
        }))
    }
}

fn items(list: &InputValue) -> impl Iterator<Item = &InputValue> {
    list.iter()
        .take(1)
        .flat_map(|list| if let InputValue::List(items) = list { &items[..] } else { &[] })
}

fn text(value: &InputValue) -> &str {
    value.as_str().unwrap()
}

fn int(value: &InputValue) -> i64 {
    value.as_i64().unwrap()
}

fn flag(value: &InputValue) -> bool {
    *value == InputValue::Boolean(true)
}

fn status(value: &InputValue) -> PoolStatus {
    text(value).into()
}

fn time(value: &InputValue) -> Timestamp {
    text(value).parse().unwrap()
}

/// The pattern that the server makes of a text filter, whether it is negated, and in any case.
fn pattern(suffix: &str, text: &str) -> Option<(String, bool, bool)> {
    let pattern = match suffix.trim_start_matches("_not").trim_end_matches("_nocase") {
        "_contains" if text.starts_with('%') || text.ends_with('%') => text.to_owned(),
        "_contains" => format!("%{text}%"),
        "_starts_with" => format!("{text}%"),
        "_ends_with" => format!("%{text}"),
        _ => return None,
    };
    Some((pattern, suffix.starts_with("_not"), suffix.ends_with("_nocase")))
}

macro_rules! family {
    (equal, $path:expr, $suffix:expr, $value:expr, $read:expr) => {
        match $suffix {
            "" => Some($path.eq($read($value))),
            "_not" => Some($path.ne($read($value))),
            // The server reads an empty `_not_in` as "no row", which `not_in` does not copy.
            "_not_in" if items($value).next().is_some() => {
                Some($path.not_in(items($value).map($read)))
            }
            "_in" | "_not_in" => Some($path.is_in(items($value).map($read))),
            _ => None,
        }
    };
    (compare, $path:expr, $suffix:expr, $value:expr, $read:expr) => {
        match $suffix {
            "_gt" => Some($path.gt($read($value))),
            "_gte" => Some($path.gte($read($value))),
            "_lt" => Some($path.lt($read($value))),
            "_lte" => Some($path.lte($read($value))),
            _ => family!(equal, $path, $suffix, $value, $read),
        }
    };
    (null, $path:expr, $suffix:expr, $value:expr, $read:expr) => {
        match ($suffix, $value) {
            ("", InputValue::Null) => Some($path.is_null()),
            ("_not", InputValue::Null) => Some($path.is_not_null()),
            _ => None,
        }
    };
    (like, $path:expr, $suffix:expr, $value:expr, $read:expr) => {
        $value.as_str().and_then(|text| pattern($suffix, text)).map(
            |(pattern, negated, any_case)| match (negated, any_case) {
                (false, false) => $path.like(pattern),
                (true, false) => $path.not_like(pattern),
                (false, true) => $path.like_nocase(pattern),
                (true, true) => $path.not_like_nocase(pattern),
            },
        )
    };
    (list, $path:expr, $suffix:expr, $value:expr, $read:expr) => {{
        let list = || items($value).map($read).collect::<Vec<_>>();
        match $suffix {
            "" => Some($path.eq(list())),
            "_not" => Some($path.ne(list())),
            "_contains" => Some($path.contains(list())),
            "_not_contains" => Some($path.not_contains(list())),
            _ => None,
        }
    }};
    (any_case, $path:expr, $suffix:expr, $value:expr, $read:expr) => {
        ($suffix == "_contains_nocase")
            .then(|| $path.contains_nocase(items($value).map($read).collect::<Vec<_>>()))
    };
    (child, $path:expr, $suffix:expr, $value:expr, $read:expr) => {
        ($suffix == "_").then(|| $path.matches(Translate::filter($value)))
    };
}

macro_rules! translate {
    ($entity:ident { $($name:literal $field:ident $read:ident: $($family:ident)+;)* } $($key:literal $($step:ident).+;)*) => {
        impl Translate for $entity {
            fn condition(key: &str, value: &InputValue) -> Option<Filter<Self>> {
                None$($(.or_else(|| {
                    let suffix = key.strip_prefix($name)?;
                    family!($family, Self::$field(), suffix, value, $read)
                }))+)*
            }

            fn order(key: &str, descending: bool) -> Option<Order<Self, ChildKey>> {
                None$(.or_else(|| (key == $key).then(|| {
                    let path = translate!(@path $($step).+);
                    if descending { path.desc().into() } else { path.asc().into() }
                })))*
            }
        }
    };
    (@path $first:ident $(. $rest:ident)*) => { Self::$first()$(.$rest())* };
}

translate! { Swap {
    "id" id text: compare;
    "timestamp" timestamp text: compare;
    "blockNumber" block_number text: compare;
    "amount0" amount0 text: compare;
    "amountUSD" amount_usd text: compare;
    "sqrtPriceX96" sqrt_price_x96 text: compare;
    "gasPrice" gas_price text: null compare;
    "type" r#type text: compare;
    "exactInput" exact_input flag: equal;
    "pool" pool text: child compare;
    "referrer" referrer text: child null compare;
    }
    "id" id; "timestamp" timestamp; "blockNumber" block_number; "amount0" amount0; "amountUSD" amount_usd;
    "sqrtPriceX96" sqrt_price_x96; "gasPrice" gas_price; "type" r#type; "exactInput" exact_input;
    "pool__feeTier" pool.fee_tier; "pool__tick" pool.tick; "referrer__label" referrer.label;
}
translate! { Pool {
    "feeTier" fee_tier int: compare;
    "tick" tick int: null compare;
    "liquidity" liquidity text: compare;
    "status" status status: equal;
    "owner" owner text: compare;
    "token0" token0 text: equal;
    "swaps" swaps text: child;
    "events" events text: child;
    }
    "id" id; "feeTier" fee_tier; "tick" tick; "liquidity" liquidity;
}
translate! { Account {
    "id" id text: compare;
    "label" label text: null like compare;
    "profile" profile text: child;
    }
    "id" id; "label" label;
}
translate! { Token {
    "symbol" symbol text: compare;
    "priceUSD" price_usd text: compare;
    "tags" tags text: list any_case;
    "whitelistPools" whitelist_pools text: child list;
    }
    "symbol" symbol; "priceUSD" price_usd;
}
translate! { PricePoint { "id" id text: compare; "timestamp" timestamp time: compare; } "id" id; "timestamp" timestamp; }
translate! { PoolEvent { "id" id text: compare; "timestamp" timestamp text: compare; } "id" id; "timestamp" timestamp; }
translate! { Profile { "bio" bio text: like; } "id" id; }

fn list<E: Translate>(list: List<E>, root: &Selection) -> List<E> {
    let list = list.first(int(root.argument("first").unwrap()) as u64);
    let list = list.filter(root.argument("where").map(E::filter).unwrap_or_default());
    let descending = root.argument("orderDirection").map(text) == Some("desc");
    match root.argument("orderBy").map(text) {
        Some(key) => list.order_by(E::order(key, descending).unwrap()),
        None => list,
    }
}

/// The query, and where in a recorded row to find what it selects.
fn typed_form(root: &Selection) -> (ListQuery<Option<String>>, &'static str) {
    macro_rules! ids {
        ($list:expr, $path:expr) => {
            list($list, root).select_paths(computed($path, |id| Some(id.to_string())))
        };
    }
    match (root.name(), root.selections()[0].name()) {
        ("swaps", "pool") => (ids!(dex::swaps(), Swap::pool().id()), "/pool/id"),
        ("swaps", "referrer") => {
            (list(dex::swaps(), root).select_paths(Swap::referrer().id()), "/referrer/id")
        }
        ("swaps", _) => (ids!(dex::swaps(), Swap::id()), "/id"),
        ("pools", _) => (ids!(dex::pools(), Pool::id()), "/id"),
        ("accounts", _) => (ids!(dex::accounts(), Account::id()), "/id"),
        ("tokens", _) => (ids!(dex::tokens(), Token::id()), "/id"),
        ("pricePoints", _) => (ids!(dex::price_points(), PricePoint::id()), "/id"),
        ("poolEvents", _) => (ids!(dex::pool_events(), PoolEvent::id()), "/id"),
        (other, _) => panic!("no typed form of {other}"),
    }
}

#[tokio::test]
async fn each_has_a_typed_form() {
    let client = recorded();
    let exchanges = std::fs::read_to_string(DEX.folder.join("exchanges.jsonl")).unwrap();
    let (schema, mut count) = (client.schema().await.unwrap(), 0);
    for exchange in exchanges.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let (group, data) = (exchange["group"].as_str().unwrap(), &exchange["response"]["data"]);
        if !(group.starts_with("filter") || group.starts_with("order")) || data.is_null() {
            continue;
        }
        let request = exchange["request"]["query"].as_str().unwrap();
        let root = Document::parse(&schema, request).unwrap().query().selections()[0].clone();
        let (query, pointer) = typed_form(&root);
        let rows = data[root.key()].as_array().unwrap().iter();
        let expected: Vec<_> =
            rows.map(|row| Some(row.pointer(pointer)?.as_str()?.to_owned())).collect();
        assert_eq!(client.fetch(&query).await.unwrap(), expected, "{request}\nas {query:?}");
        count += 1;
    }
    assert_eq!(count, 327);
}
