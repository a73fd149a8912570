use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Token)]
struct Row {
    symbol: Vec<String>,
}

fn main() {}
