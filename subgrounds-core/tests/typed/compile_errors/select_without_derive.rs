use subgrounds_fixtures::dex;

struct Row;

fn main() {
    let _ = dex::swaps().select::<Row>();
}
