use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    pool: PoolRow,
}

#[derive(Select)]
#[subgrounds(from = dex::Pool)]
struct PoolRow {
    swaps: Vec<SwapRow>,
}

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct SwapRow {}

fn main() {
    let _ = dex::swaps().select::<Row>().nested(Row::pool().then(PoolRow::swaps()), |it| it);
}
