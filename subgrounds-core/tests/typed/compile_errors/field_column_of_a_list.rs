use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Token)]
struct Row {
    #[subgrounds(column)]
    tags: Vec<String>,
}

fn main() {}
