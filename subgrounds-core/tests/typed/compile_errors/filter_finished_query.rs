#[allow(unused_imports)]
use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::pools().select_paths(dex::Pool::id()).filter(dex::Pool::fee_tier().eq(5));
}
