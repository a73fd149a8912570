use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Account::profile().is_null();
}
