//! Prints the last day's volume of Uniswap v3's busiest pools on Ethereum, using The Graph's
//! gateway.
//!
//! Run it with `GRAPH_API_KEY=.. cargo run --example uniswap_v3`. The gateway bills each request.

mod queries;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use subgrounds::ClientBuilder;
use subgrounds::prelude::*;

#[subgrounds::schema("schemas/uniswap-v3.graphql")]
mod uniswap {}

const SUBGRAPH_ID: &str = "5zvR82QoaXYFyDEKLZ9t6v9adgnptxYpKpSbxtgVENFV";
const DAY: Duration = Duration::from_secs(24 * 3600);

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key = std::env::var("GRAPH_API_KEY")
        .map_err(|_| "set GRAPH_API_KEY to a key from Subgraph Studio")?;
    let client = ClientBuilder::gateway(SUBGRAPH_ID, key).max_requests(50).build()?;
    // Pin the client, so that all the queries below read the same block.
    let client = client.pinned().await?;

    let since = (SystemTime::now() - DAY).duration_since(UNIX_EPOCH)?.as_secs();
    for pool in client.fetch(&queries::busiest_pools(5)).await? {
        let swaps = client.fetch(&queries::swaps_since(&pool.id, since)).await?;
        let (count, volume) = (swaps.len(), swaps.into_iter().sum::<BigDecimal>());
        let (base, quote) = (pool.base.escape_debug(), pool.quote.escape_debug());
        println!("{base}/{quote} at {} ppm: {count} swaps, ${volume:.0}", pool.fee_tier);
    }
    Ok(())
}
