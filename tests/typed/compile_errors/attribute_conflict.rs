use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Row {
    #[subgrounds(rename = "id", path = pool.id)]
    pool: Bytes,
}

fn main() {}
