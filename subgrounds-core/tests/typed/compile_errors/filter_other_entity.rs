use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::swaps().filter(dex::Pool::fee_tier().eq(500));
}
