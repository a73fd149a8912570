use subgrounds_fixtures::old;

fn main() {
    let _ = old::Trade::size().gt(1).or(old::Trade::note().is_null());
}
