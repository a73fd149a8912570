//! A service that follows an exchange as it trades: it keeps every pool's liquidity in a map, and
//! shares the top pool with another task. Its first server fails half way, and it goes on.
//!
//! The exchange is a local one that adds blocks, deletes rows and reorganises.

use std::collections::HashMap;
use std::time::Duration;

use subgrounds::prelude::*;
use subgrounds_testkit::Fault;
use subgrounds_testkit::sample::{Activity, Sample};

#[subgrounds::schema("schemas/dex.json")]
mod dex {}
use dex::Pool;

const BLOCK_TIME: Duration = Duration::from_millis(150);
const BATCHES: usize = 12;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let first = Sample::default().swaps(1000).pools(500).subgraph()?;
    let servers = [first.serve()?, first.fork().serve()?];
    let mut chains = servers.each_ref().map(|it| (it.subgraph().clone(), Activity::new(1)));
    let mut mine = move || chains.iter_mut().try_for_each(|(chain, it)| it.mine(chain).map(drop));
    mine()?;
    std::thread::spawn(move || {
        while mine().is_ok() {
            std::thread::sleep(BLOCK_TIME)
        }
    });

    let client = Client::builder(servers[0].url())
        .fallback(servers[1].url())
        .max_age(Duration::from_secs(60))
        .monotonic_reads()
        .build()?;

    // A small result is watched whole. Clones of `top` can go to any task.
    let top = dex::pools().order_by(Pool::total_value_locked_usd().desc()).first(1);
    let top = client.watch(&top.select_paths(Pool::total_value_locked_usd()));
    let top = top.every(BLOCK_TIME).share().await?;

    // A long list is followed by its changes.
    let query = dex::pools().select_paths(Pool::liquidity());
    let mut batches = client.changes(&query).every(BLOCK_TIME).take(BATCHES).enumerate();
    let mut liquidity = HashMap::new();
    while let Some((number, batch)) = batches.next().await {
        // A failed poll loses nothing, so a service logs it and goes on.
        let Ok(batch) = batch.inspect_err(|error| eprintln!("warning: {error}")) else { continue };
        let (written, removed) = (batch.upserts.len(), batch.removals.len());
        for id in &batch.removals {
            liquidity.remove(id);
        }
        liquidity.extend(batch.upserts);
        println!(
            "block {}: {written} written, {removed} removed, {} pools, from {}",
            batch.block,
            liquidity.len(),
            batch.info.endpoint().unwrap_or_default(),
        );
        if number == BATCHES / 2 {
            first.inject_always(Fault::Html(502));
        }
    }
    println!("the top pool holds ${:.0}, as of {:.1?} ago", top.latest().value[0], top.age());
    Ok(())
}
