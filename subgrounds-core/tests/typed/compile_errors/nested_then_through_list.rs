use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

#[derive(Select)]
#[subgrounds(from = dex::Token)]
struct Coin {
    whitelist_pools: Vec<Market>,
}

#[derive(Select)]
#[subgrounds(from = dex::Pool)]
struct Market {
    #[subgrounds(path = swaps.id)]
    swaps: Vec<Bytes>,
}

fn main() {
    let _ = dex::tokens().select::<Coin>().nested(Coin::whitelist_pools().then(Market::swaps()), |it| it.first(1));
}
