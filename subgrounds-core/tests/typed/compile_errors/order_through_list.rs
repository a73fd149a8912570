use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::Pool::swaps().timestamp().asc();
}
