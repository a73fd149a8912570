use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Pool::status().asc();
}
