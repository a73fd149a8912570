use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct SwapRow {
    timestamp: BigInt,
}

#[derive(Select)]
#[subgrounds(from = dex::Pool)]
struct PoolRow {
    swaps: Vec<SwapRow>,
}

fn main() {
    let query = dex::pools().select::<PoolRow>();
    let _ = query.nested(PoolRow::swaps(), |swaps| swaps.order_by(dex::Swap::trader().label().asc()));
}
