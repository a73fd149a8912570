use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Pool)]
struct Row {
    #[subgrounds(path = swaps.first(5).id)]
    swaps: Vec<Bytes>,
}

fn main() {}
