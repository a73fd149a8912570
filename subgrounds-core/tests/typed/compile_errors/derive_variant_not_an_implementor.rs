use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::PoolEvent)]
enum Event {
    Token { symbol: String },
}

fn main() {}
