use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    #[subgrounds(path = referrer.swap_count)]
    count: BigInt,
}

fn main() {}
