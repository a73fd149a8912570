use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Swap::timestamp().contains(17);
}
