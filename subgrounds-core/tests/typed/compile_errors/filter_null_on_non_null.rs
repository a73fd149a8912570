use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Swap::timestamp().is_null();
}
