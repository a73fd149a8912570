use subgrounds::prelude::*;

#[derive(Select)]
#[subgrounds(from = subgrounds_fixtures::dex::Swap)]
struct Row {
    #[subgrounds(rename = "id", path = pool.id)]
    pool: Bytes,
}

fn main() {}
