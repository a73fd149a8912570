//! The program that `check-packages` builds outside the workspace.

use subgrounds::prelude::*;

#[subgrounds::schema("schemas/dex.json")]
mod dex {}
use dex::Swap;

#[derive(Debug, PartialEq, Select)]
#[subgrounds(from = dex::Swap)]
struct Trade {
    timestamp: BigInt,
    amount_usd: BigDecimal,
    gas_price: Option<BigInt>,
    #[subgrounds(path = pool.token0.symbol)]
    base: String,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Client::new(std::env::args().nth(1).ok_or("give the subgraph's URL")?)?;
    let query = dex::swaps()
        .filter(Swap::amount_usd().gt(10_000))
        .filter(Swap::pool().fee_tier().eq(500))
        .order_by(Swap::timestamp().desc())
        .first(50_000)
        .select::<Trade>();
    println!("{}", query.document());

    let trades: Vec<Trade> = client.fetch(&query).await?;
    let streamed: Vec<Trade> = client.stream(&query).try_collect().await?;
    assert_eq!(trades, streamed);
    println!("{} trades", trades.len());
    Ok(())
}
