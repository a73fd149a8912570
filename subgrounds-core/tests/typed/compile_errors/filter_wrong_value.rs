use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Pool::fee_tier().eq("high");
}
