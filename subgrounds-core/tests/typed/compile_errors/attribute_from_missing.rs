use subgrounds::prelude::*;

#[derive(Select)]
struct Row {
    id: Bytes,
}

fn main() {}
