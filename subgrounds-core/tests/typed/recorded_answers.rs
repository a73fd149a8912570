//! Typed queries give what a real graph-node gave with its caps lifted.

use serde::Serialize;
use serde_json::Value;
use subgrounds::prelude::*;

use crate::dex::{self, Pool, Swap};
use crate::local::{json, recorded};
use crate::recordings::DEX;

#[derive(Select, Serialize)]
#[subgrounds(from = Swap)]
struct SwapId {
    id: Bytes,
}

#[derive(Select, Serialize)]
#[subgrounds(from = Pool)]
struct PoolRow {
    id: Bytes,
    swaps: Vec<SwapId>,
}

fn answer(name: &str) -> Value {
    DEX.data(DEX.answer(name))
}

#[tokio::test]
async fn flat_lists_are_exact() {
    let client = recorded();
    for (name, list) in [
        ("all-by-id", dex::swaps()),
        ("ties-asc", dex::swaps().order_by(Swap::timestamp().asc())),
        ("ties-desc", dex::swaps().order_by(Swap::timestamp().desc())),
        ("nulls-asc", dex::swaps().order_by(Swap::gas_price().asc())),
        ("nulls-desc", dex::swaps().order_by(Swap::gas_price().desc())),
    ] {
        let (query, expected) = (list.select::<SwapId>(), answer(name));
        assert!(json(client.fetch(&query).await.unwrap()) == expected["swaps"], "{name}");
        let streamed: Vec<SwapId> = client.stream(&query).try_collect().await.unwrap();
        assert!(json(streamed) == expected["swaps"], "{name}, streamed");
    }
}

#[tokio::test]
async fn nested_lists_are_exact() {
    let client = recorded();
    let ordered = dex::pools().order_by(Pool::liquidity().desc()).first(1100).select::<PoolRow>();
    let ordered = ordered
        .nested(PoolRow::swaps(), |swaps| swaps.order_by(Swap::timestamp().desc()).first(1500));
    for (name, query) in [("nested", dex::pools().select::<PoolRow>()), ("nested-ordered", ordered)]
    {
        assert!(json(client.fetch(&query).await.unwrap()) == answer(name)["pools"], "{name}");
    }
}
