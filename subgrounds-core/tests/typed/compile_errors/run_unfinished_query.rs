use subgrounds::prelude::*;
use subgrounds_fixtures::dex;

async fn run(client: Client) {
    let _ = client.fetch(&dex::swaps()).await;
}

fn main() {}
