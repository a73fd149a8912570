use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Token)]
struct TokenRow {
    symbol: String,
}

fn main() {
    let _ = dex::swaps().select::<TokenRow>();
}
