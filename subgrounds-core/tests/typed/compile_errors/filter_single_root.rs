#[allow(unused_imports)]
use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::pool("0x01").filter(dex::Pool::fee_tier().eq(5));
}
