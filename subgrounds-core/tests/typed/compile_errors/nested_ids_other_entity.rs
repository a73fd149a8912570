use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Pool)]
struct Row {
    #[subgrounds(path = swaps.id)]
    ids: Vec<String>,
}

fn main() {
    let _ = dex::pools().select::<Row>().nested(Row::ids(), |it| it.filter(dex::Mint::amount().gt(1)));
}
