use subgrounds::prelude::*;

#[derive(Select)]
#[subgrounds(from = subgrounds_fixtures::dex::Pool)]
struct Row {
    #[subgrounds(path = swaps.first(5).id)]
    swaps: Vec<Bytes>,
}

fn main() {}
