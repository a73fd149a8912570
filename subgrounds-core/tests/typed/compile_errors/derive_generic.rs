use subgrounds::prelude::*;

#[derive(Select)]
#[subgrounds(from = subgrounds_fixtures::dex::Swap)]
struct Row<T> {
    id: T,
}

fn main() {}
