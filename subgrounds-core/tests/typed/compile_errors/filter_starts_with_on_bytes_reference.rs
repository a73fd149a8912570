use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Swap::pool().starts_with("0xab");
}
