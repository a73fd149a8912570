use subgrounds_fixtures::awkward;

#[deny(deprecated)]
fn old() {
    let _ = awkward::Option::old();
}

fn main() {}
