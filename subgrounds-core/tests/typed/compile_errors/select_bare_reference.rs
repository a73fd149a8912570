use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::swaps().select_paths(dex::Swap::pool());
}
