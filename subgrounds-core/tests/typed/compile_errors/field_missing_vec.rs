use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Token)]
struct Row {
    tags: String,
}

fn main() {}
