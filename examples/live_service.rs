//! A service that follows an exchange. It keeps every pool and token in a `Book` that survives a
//! restart, notifies another task when the top pool changes, counts its requests, and shuts down
//! cleanly.
//!
//! `live_service URL FILE` runs until Ctrl-C or SIGTERM. With no arguments, it runs briefly twice
//! against a local exchange that adds blocks, deletes rows and has reorgs.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use subgrounds::prelude::*;
use subgrounds::{ChangeBatch, ChangesState, RequestInfo, RequestOutcome, Update};
use subgrounds_testkit::sample::{Activity, Sample};
use tokio::sync::watch;

#[subgrounds::schema("schemas/dex.json")]
mod dex {}
use dex::{Pool, Token};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
type Batches = (ChangeBatch<BigInt>, ChangeBatch<Option<BigDecimal>>);

/// The rows, and the feed's position. They are saved together, so they are always consistent.
///
/// A service with long lists would save only each batch's rows and `ChangesState::entries_since`,
/// in one database transaction.
#[derive(Default, Serialize, Deserialize)]
struct Book {
    liquidity: BTreeMap<String, BigInt>,
    prices: BTreeMap<String, Option<BigDecimal>>,
    position: Option<ChangesState>,
}

impl Book {
    /// Applies one batch of each list, and returns the pools that lost over half their liquidity.
    fn apply(&mut self, (pools, tokens): Batches) -> Vec<String> {
        let is_drained = |(id, new): &&(String, BigInt)| {
            self.liquidity.get(id).is_some_and(|old| new.to_f64() < old.to_f64() / 2.0)
        };
        let drained = pools.upserts.iter().filter(is_drained).map(|(id, _)| id.clone()).collect();
        apply_to(&mut self.liquidity, pools);
        apply_to(&mut self.prices, tokens);
        drained
    }

    fn load(path: &Path) -> Result<Self> {
        match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Self::default()),
            bytes => Ok(serde_json::from_slice(&bytes?)?),
        }
    }

    /// Saves atomically: a crash leaves either the old file or the new file.
    fn save(&self, path: &Path) -> Result<()> {
        let draft = path.with_extension("draft");
        let mut file = std::fs::File::create(&draft)?;
        file.write_all(&serde_json::to_vec(self)?)?;
        file.sync_all()?;
        Ok(std::fs::rename(draft, path)?)
    }
}

fn apply_to<T>(rows: &mut BTreeMap<String, T>, batch: ChangeBatch<T>) {
    for id in &batch.removals {
        rows.remove(id);
    }
    rows.extend(batch.upserts);
}

/// Counts requests by query and outcome, like a Prometheus counter with those labels.
#[derive(Clone, Debug, Default)]
struct Counters(Arc<Mutex<BTreeMap<(String, &'static str), u64>>>);

impl Counters {
    fn count(&self, request: &RequestInfo<'_>) {
        let outcome = match request.outcome {
            RequestOutcome::Answered => "answered",
            RequestOutcome::Failed(_) => "failed",
            _ => "cancelled",
        };
        if let Ok(mut counts) = self.0.lock() {
            *counts.entry((request.query.to_owned(), outcome)).or_default() += 1;
        }
    }

    fn print(&self) {
        for ((query, outcome), count) in self.0.lock().iter().flat_map(|counts| counts.iter()) {
            println!("requests{{query={query:?},outcome={outcome:?}}} {count}");
        }
    }
}

async fn serve(
    url: &str,
    path: &Path,
    every: Duration,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let counters = Counters::default();
    let hook = counters.clone();
    let client = Client::builder(url)
        .max_age(Duration::from_secs(120))
        .monotonic_reads()
        .on_request(move |request| hook.count(request))
        .build()?;

    let work = async {
        let top = dex::pools().order_by(Pool::total_value_locked_usd().desc()).first(1);
        let top = client.named("top_pool").watch(&top.select_paths(Pool::id())).every(every);
        let announcer = announce(top.share().await?.subscribe());
        tokio::try_join!(announcer, keep_book(&client, path, every)).map(drop)
    };
    // Cancelling `work` is safe: it has no `await` between receiving a batch and saving it.
    let outcome = tokio::select! {
        () = pin!(stop) => Ok(()),
        outcome = work => outcome,
    };
    counters.print();
    outcome
}

/// Prints the top pool. Any task can hold such a receiver, without knowing about subgraphs.
async fn announce(mut top: watch::Receiver<Arc<Update<Vec<Bytes>>>>) -> Result<()> {
    loop {
        if let Some(pool) = top.borrow_and_update().value.first() {
            println!("the top pool is {pool}");
        }
        top.changed().await?;
    }
}

async fn keep_book(client: &Client, path: &Path, every: Duration) -> Result<()> {
    let mut book = Book::load(path)?;
    let pools = dex::pools().select_paths(Pool::liquidity());
    let lists = (pools, dex::tokens().select_paths(Token::price_usd()));
    let feed = match &book.position {
        Some(position) => client.resume_changes(&lists, position),
        None => client.changes(&lists),
    };
    let mut feed = feed.every(every);
    while let Some(batches) = feed.next().await {
        let batches = match batches {
            Ok(batches) => batches,
            Err(error) if error.is_permanent() => return Err(error.into()),
            // A failed poll loses nothing: the next batch includes the changes that it missed.
            Err(error) => {
                eprintln!("warning: {error}");
                continue;
            }
        };
        println!("block {}: {} pools written", batches.0.block, batches.0.upserts.len());
        for pool in book.apply(batches) {
            println!("pool {pool} has lost over half its liquidity");
        }
        book.position = Some(feed.state());
        book.save(path)?;
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    match std::env::args().skip(1).collect::<Vec<_>>().as_slice() {
        [] => demonstrate().await,
        [url, file] => serve(url, Path::new(file), Duration::from_secs(2), stop_signal()?).await,
        _ => Err("usage: live_service [URL FILE]".into()),
    }
}

/// Returns a future that completes on Ctrl-C, or on the SIGTERM that stops a container.
fn stop_signal() -> Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_shutdown()?;
    Ok(async move {
        tokio::select! {
            _ = tokio::signal::ctrl_c() => {}
            _ = terminate.recv() => {}
        }
    })
}

async fn demonstrate() -> Result<()> {
    const BLOCK_TIME: Duration = Duration::from_millis(150);
    let server = Sample::default().swaps(1000).pools(500).subgraph()?.serve()?;
    let (chain, mut activity) = (server.subgraph().clone(), Activity::new(1));
    activity.mine(&chain)?;
    std::thread::spawn(move || {
        while activity.mine(&chain).is_ok() {
            std::thread::sleep(BLOCK_TIME);
        }
    });
    let folder = tempfile::tempdir()?;
    for run in ["first run", "after a restart"] {
        println!("--- {run}");
        let stop = tokio::time::sleep(BLOCK_TIME * 10);
        serve(server.url(), &folder.path().join("book.json"), BLOCK_TIME, stop).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use subgrounds::Block;

    use super::*;

    fn batches(number: u64, pools: &[(&str, u32)], removed: &[&str]) -> Batches {
        let upserts = pools.iter().map(|(id, liquidity)| (id.to_string(), (*liquidity).into()));
        let (block, removals) = (Block::new(number, None), removed.iter().map(|id| id.to_string()));
        (
            ChangeBatch::new(block.clone(), upserts.collect(), removals.collect()),
            ChangeBatch::new(block, Vec::new(), Vec::new()),
        )
    }

    #[test]
    fn only_a_pool_that_loses_over_half_its_liquidity_is_reported() {
        let mut book = Book::default();
        assert!(book.apply(batches(1, &[("a", 100), ("b", 100), ("c", 100)], &[])).is_empty());
        assert_eq!(book.apply(batches(2, &[("a", 49), ("b", 50)], &["c"])), ["a"]);
        assert!(book.liquidity.keys().eq(["a", "b"]));
    }
}
