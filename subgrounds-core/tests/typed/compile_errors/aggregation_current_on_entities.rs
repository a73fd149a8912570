use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::swaps().include_current();
}
