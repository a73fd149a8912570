//! Reads every swap of a subgraph into structs, and prints the pairs with the most volume.
//!
//! It starts a local subgraph of sample data, unless `SUBGRAPH_URL` points to a subgraph with the
//! same schema.

use std::collections::HashMap;

use subgrounds::prelude::*;
use subgrounds_testkit::sample::Sample;

#[subgrounds::schema("schemas/dex.json")]
mod dex {}

#[derive(Select)]
#[subgrounds(from = dex::Swap)]
struct Trade {
    amount_usd: BigDecimal,
    #[subgrounds(path = pool.token0.symbol)]
    base: String,
    #[subgrounds(path = pool.token1.symbol)]
    quote: String,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let local;
    let client = match std::env::var("SUBGRAPH_URL") {
        Ok(url) => Client::new(url)?,
        Err(_) => {
            local = Sample::default().subgraph()?.serve()?;
            Client::new(local.url())?
        }
    };

    // With no `.first(n)`, this means every swap, however many pages that takes.
    let query = dex::swaps().order_by(dex::Swap::timestamp().desc()).select::<Trade>();
    let (trades, info) = client.fetch_with_info(&query).await?;
    let block = info.block().map_or("the head".to_owned(), |block| format!("block {block}"));
    println!("{} swaps at {block}, in {} requests\n", trades.len(), info.requests());

    let mut pairs: HashMap<String, (usize, BigDecimal)> = HashMap::new();
    for Trade { amount_usd, base, quote } in trades {
        // A token's symbol is untrusted text, so escape its control characters.
        let pair = format!(
            "{:.10}/{:.10}",
            base.escape_debug().to_string(),
            quote.escape_debug().to_string()
        );
        let (count, volume) = pairs.entry(pair).or_default();
        *count += 1;
        *volume += amount_usd;
    }
    let mut pairs: Vec<_> = pairs.into_iter().collect();
    pairs.sort_by(|(_, (_, a)), (_, (_, b))| b.cmp(a));

    println!("{:<22}{:>7}{:>18}", "pair", "swaps", "volume (USD)");
    for (pair, (count, volume)) in pairs.iter().take(5) {
        println!("{pair:<22}{count:>7}{volume:>18.2}");
    }
    Ok(())
}
