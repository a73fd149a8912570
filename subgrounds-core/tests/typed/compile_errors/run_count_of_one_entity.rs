use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

async fn run(client: Client) {
    let _ = client.count(&dex::pool("0x01")).await;
}

fn main() {}
