use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Pool::fee_tier().gt(5) && dex::Pool::fee_tier().lt(9);
}
