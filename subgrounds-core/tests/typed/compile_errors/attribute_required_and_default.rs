use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    #[subgrounds(required, default)]
    gas_price: u64,
}

fn main() {}
