use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Token)]
struct Row {
    tags: Vec<String>,
}

fn main() {
    let _ = dex::tokens().select::<Row>().nested(Row::tags(), |tags| tags);
}
