use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Swap::pool().asc();
}
