use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Token)]
struct TokenRow {
    symbol: String,
}

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    pool: TokenRow,
}

fn main() {}
