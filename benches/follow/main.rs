//! What a poll of `changes` costs beside a whole read, and what a feed holds in memory.
//!
//! It reads the local subgraph, or a real node whose URL follows `--`. `-- write FOLDER` writes the
//! schema and the rows to load into that node. `docs/performance.md` has the results.

mod loans;

use std::alloc::System;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use cap::Cap;
use sha2::{Digest, Sha256};
use subgrounds::prelude::*;
use subgrounds::query::Document;
use subgrounds::{HttpRequest, Transport, TransportFuture};
use subgrounds_testkit::Subgraph;

use loans::{FIELDS, HEAD, PERIOD, SCHEMA, START};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[global_allocator]
static HEAP: Cap<System> = Cap::new(System, usize::MAX);

/// Shows a server as it was at an earlier head, so that a node with no chain to index can be followed.
struct Replay {
    http: reqwest::Client,
    head: Arc<AtomicU32>,
}

impl Transport for Replay {
    fn post(&self, mut request: HttpRequest) -> TransportFuture<'_> {
        let hash = Sha256::digest(self.head.load(Relaxed).to_string());
        let at_head = format!(r#"_meta(block: {{hash: \"0x{hash:x}\"}}) {{"#);
        request.body = String::from_utf8_lossy(&request.body).replace("_meta {", &at_head).into();
        Transport::post(&self.http, request)
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let local;
    let url = match words.as_slice() {
        [write, folder] if write == "write" => return write_dataset(Path::new(folder)),
        [url] => url,
        _ => {
            local = Subgraph::builder(SCHEMA.parse()?).rows(loans::rows()).build()?.serve()?;
            local.url()
        }
    };
    println!(
        "| List | Blocks between polls | Requests, at most | Bytes, of a whole read's: first poll | At most | Heap, bytes a row: at the start | At the end |\n|---|---|---|---|---|---|---|"
    );
    for list in ["loans", "trades"] {
        for step in [1, PERIOD] {
            measure(url, list, step).await?;
        }
    }
    Ok(())
}

fn write_dataset(folder: &Path) -> Result<()> {
    let lines = loans::rows().map(|row| {
        // A loader may want `to` spelt out, as the recordings have it.
        let (to, mut line) = (row.to, serde_json::to_value(row)?);
        line["to"] = to.into();
        Ok(format!("{line}\n"))
    });
    std::fs::create_dir_all(folder)?;
    std::fs::write(folder.join("rows.jsonl"), lines.collect::<Result<String>>()?)?;
    Ok(std::fs::write(folder.join("schema.graphql"), SCHEMA)?)
}

/// Follows a list from the start to the head, and checks it there against a whole read.
async fn measure(url: &str, list: &str, step: u32) -> Result<()> {
    let head = Arc::new(AtomicU32::new(START));
    let client = Client::builder(url)
        .transport(Replay { http: reqwest::Client::new(), head: head.clone() })
        .build()?;
    let document = Document::parse(
        &SCHEMA.parse()?,
        &format!("{{ {list}(first: 2147483647) {{ {FIELDS} }} }}"),
    )?;
    let (mut changes, mut rows) =
        (client.changes(&document).every(Duration::ZERO), std::collections::BTreeMap::new());
    let (mut costs, mut heap) = (Vec::new(), Vec::new());
    for block in (START..=HEAD).step_by(step as usize) {
        head.store(block, Relaxed);
        let batch = changes.try_next().await?.ok_or("the feed ended")?;
        costs.extend(
            (block > START && !batch.upserts.is_empty())
                .then(|| (batch.info.requests(), batch.info.bytes())),
        );
        batch.removals.iter().for_each(|id| drop(rows.remove(id)));
        rows.extend(batch.upserts.into_iter().map(|(id, row)| (id, row.json().to_string())));
        if block == START || block == HEAD {
            // The feed's memory is what dropping it frees. It goes on from a copy of its state.
            let (saved, before) = (changes.state().to_string(), HEAP.allocated());
            drop(changes);
            heap.push(before.saturating_sub(HEAP.allocated()) / rows.len());
            changes = client.resume_changes(&document, &saved.parse()?).every(Duration::ZERO);
        }
    }
    let (whole, info) = client.fetch_with_info(&document).await?;
    let expected = whole.data().get(list).ok_or("no rows")?;
    if !expected.items().map(|row| row.to_string()).eq(rows.into_values()) {
        return Err(format!("the feed of {list} is wrong").into());
    }
    let percent = |bytes: Option<u64>| bytes.unwrap_or(0) as f64 * 100.0 / info.bytes() as f64;
    let (first, most) =
        (percent(costs.first().map(|it| it.1)), percent(costs.iter().map(|it| it.1).max()));
    let requests = costs.iter().map(|it| it.0).max().unwrap_or(0);
    println!(
        "| {list} | {step} | {requests} | {first:.2}% | {most:.2}% | {} | {} |",
        heap[0], heap[1]
    );
    Ok(())
}
