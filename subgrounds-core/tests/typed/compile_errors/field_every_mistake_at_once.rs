use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    timestmp: BigInt,
    gas_price: BigInt,
    exact_input: i32,
}

fn main() {}
