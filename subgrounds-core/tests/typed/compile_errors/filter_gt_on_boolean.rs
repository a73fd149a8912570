use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Swap::exact_input().gt(false);
}
