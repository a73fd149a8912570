//! Measures the cost of a `changes` poll compared with a full read, and the memory that a feed
//! uses. `docs/performance.md` has the results.

mod loans;

use std::alloc::System;
use std::time::Duration;

use cap::Cap;
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds_testkit::{Server, Subgraph};

use loans::{FIELDS, HEAD, PERIOD, SCHEMA, START};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, usize::MAX);

#[tokio::main]
async fn main() -> Result<()> {
    let server = Subgraph::builder(SCHEMA.parse()?).rows(loans::rows()).build()?.serve()?;
    println!(
        "| List | Blocks between polls | Requests: mean | At most | Of a full read | Bytes, of a full read's: first poll | At most | Heap, bytes a row |\n|---|---|---|---|---|---|---|---|"
    );
    for list in ["loans", "trades"] {
        for step in [1, PERIOD] {
            measure(&server, list, step).await?;
        }
    }
    Ok(())
}

/// Follows a list from `START` to `HEAD`, and then checks the result against a full read.
async fn measure(server: &Server, list: &str, step: u32) -> Result<()> {
    let client = Client::new(server.url())?;
    let document = Document::parse(
        &SCHEMA.parse()?,
        &format!("{{ {list}(first: 2147483647) {{ {FIELDS} }} }}"),
    )?;
    let (mut changes, mut rows) =
        (client.changes(&document).every(Duration::ZERO), std::collections::BTreeMap::new());
    let mut costs = Vec::new();
    for block in (START..=HEAD).step_by(step as usize) {
        server.subgraph().set_head(block);
        let batch = changes.try_next().await?.ok_or("the feed ended")?;
        costs.extend(
            (block > START && !batch.upserts.is_empty())
                .then(|| (batch.info.requests(), batch.info.bytes())),
        );
        batch.removals.iter().for_each(|id| drop(rows.remove(id)));
        rows.extend(batch.upserts.into_iter().map(|(id, row)| (id, row.json().to_string())));
    }
    // Measure the feed's memory by how much dropping it frees.
    let before = HEAP.allocated();
    drop(changes);
    let heap = before.saturating_sub(HEAP.allocated()) / rows.len();
    let (full, info) = client.fetch_with_info(&document).await?;
    let expected = full.data().get(list).ok_or("no rows")?;
    if !expected.items().map(|row| row.to_string()).eq(rows.into_values()) {
        return Err(format!("the feed of {list} is wrong").into());
    }
    let percent = |bytes: Option<u64>| bytes.unwrap_or(0) as f64 * 100.0 / info.bytes() as f64;
    let (first, most) =
        (percent(costs.first().map(|it| it.1)), percent(costs.iter().map(|it| it.1).max()));
    let requests = costs.iter().map(|it| it.0).max().unwrap_or(0);
    let mean = costs.iter().map(|it| it.0).sum::<u64>() as f64 / costs.len() as f64;
    println!(
        "| {list} | {step} | {mean:.1} | {requests} | {} | {first:.2}% | {most:.2}% | {heap} |",
        info.requests()
    );
    Ok(())
}
