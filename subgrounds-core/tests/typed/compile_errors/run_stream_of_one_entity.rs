use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

fn run(client: Client) {
    let _ = client.stream(&dex::pool("0x01").select_paths(dex::Pool::tick()));
}

fn main() {}
