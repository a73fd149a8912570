use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::pools().filter(Some(dex::Pool::fee_tier().eq(5)));
}
