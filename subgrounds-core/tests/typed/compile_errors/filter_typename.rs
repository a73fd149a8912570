use subgrounds_fixtures::dex;

fn main() {
    let _ = dex::PoolEvent::__typename().eq("Swap");
}
