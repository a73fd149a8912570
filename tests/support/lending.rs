//! A lending subgraph on a chain that writes at a steady rate, for tests of what following costs.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::json;
use subgrounds_testkit::{Row, Subgraph};

pub(crate) const SCHEMA: &str = "
    type Loan @entity { id: Bytes!, debt: BigInt!, market: Market }
    type Trade @entity(immutable: true) { id: Bytes!, debt: BigInt!, market: Market }
    type Market @entity { id: ID!, name: String! }
";
pub(crate) const LOANS: &str = "{ loans(first: 2147483647) { id debt } }";
pub(crate) const TRADES: &str = "{ trades(first: 2147483647) { id debt } }";

pub(crate) fn id(number: u64) -> String {
    format!("0x{:032x}", fastrand::Rng::with_seed(number).u128(..))
}

pub(crate) fn rows(entity: &str, numbers: Range<u64>, debt: u64) -> impl Iterator<Item = Row> {
    numbers.map(move |n| {
        Row::new(entity, json!({ "id": id(n), "debt": debt.to_string(), "market": "m" }))
    })
}

pub(crate) fn market(name: &str) -> Row {
    Row::new("Market", json!({ "id": "m", "name": name }))
}

/// At block 1000, with rows that were all written long before.
pub(crate) fn lending(entity: &str, count: u64) -> Subgraph {
    let rows: Vec<Row> = rows(entity, 0..count, 1).chain([market("old")]).collect();
    Subgraph::builder(SCHEMA.parse().unwrap()).rows(rows).head(1000).build().unwrap()
}

/// Mines a block that writes loans at random among the first `loans`. One write in ten deletes.
pub(crate) fn mine_writes(subgraph: &Subgraph, loans: u64, writes: u32) {
    let block = subgraph.head() + 1;
    let mut random = fastrand::Rng::with_seed(block.into());
    let write = |_| {
        let number = random.u64(..loans);
        let update =
            rows("Loan", number..number + 1, block.into()).next().filter(|_| random.u8(..10) > 0);
        (number, update.unwrap_or_else(|| Row::deletion("Loan", id(number), block)))
    };
    subgraph.mine((0..writes).map(write).collect::<BTreeMap<_, _>>().into_values()).unwrap();
}

/// 600 loans on a server that keeps 60 blocks, and gets three blocks for every two requests.
/// Read it in pages of ten.
pub(crate) fn pruning_fast(writes_per_block: u32) -> Subgraph {
    let subgraph = lending("Loan", 600);
    subgraph.on_request(move |number, subgraph| {
        (0..=number % 2).for_each(|_| mine_writes(subgraph, 600, writes_per_block));
        subgraph.prune(subgraph.head() - 60);
    });
    subgraph
}
