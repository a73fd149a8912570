use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    gas_price: Option<bool>,
}

fn main() {}
