use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    #[subgrounds(parse)]
    pool: String,
}

fn main() {}
