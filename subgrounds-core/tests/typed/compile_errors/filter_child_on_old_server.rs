use subgrounds_fixtures::old;

fn main() {
    let _ = old::Trade::market().name().eq("spot");
}
