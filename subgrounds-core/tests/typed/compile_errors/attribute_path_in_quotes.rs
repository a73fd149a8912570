use subgrounds::prelude::*;

#[derive(Select)]
#[subgrounds(from = subgrounds_fixtures::dex::Swap)]
struct Row {
    #[subgrounds(path = "pool.id")]
    pool: Bytes,
}

fn main() {}
