use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    #[subgrounds(path = pool.token0.symbl)]
    base: String,
}

fn main() {}
