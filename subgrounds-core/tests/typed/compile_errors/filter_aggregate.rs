use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::PriceStat::high().gt(1);
}
