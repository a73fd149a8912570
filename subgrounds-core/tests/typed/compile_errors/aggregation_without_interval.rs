use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::price_stats();
}
