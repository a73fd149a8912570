use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct SwapRow {
    timestamp: BigInt,
}

#[derive(Select)]
#[subgrounds(from = dex::Pool)]
struct Row {
    swaps: SwapRow,
}

fn main() {}
