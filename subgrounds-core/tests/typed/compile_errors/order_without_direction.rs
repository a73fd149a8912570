use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::swaps().order_by(dex::Swap::timestamp());
}
