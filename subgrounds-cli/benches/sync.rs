//! What `subgrounds sync` costs beside a CSV export of the same swaps, and what its later runs cost.
//!
//! `docs/performance.md` has the method and the results.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use subgrounds_testkit::sample::{self, HEAD, Sample};
use subgrounds_testkit::{Row, ServeOptions, Server, Subgraph};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const RUNS: usize = 3;
const LATENCY: Duration = Duration::from_millis(50);
const EXPORT: &str = "{ swaps { id pool { id } timestamp blockNumber trader { id } referrer { id } \
    amount0 amountUSD sqrtPriceX96 gasPrice type exactInput } }";
const SYNC: [&str; 4] = ["--entities", "Swap", "--into", "dex.db"];

#[derive(Clone, Copy)]
struct Figures {
    seconds: f64,
    requests: u64,
    megabytes: f64,
}

fn main() -> Result<()> {
    println!("| Swaps | Run | Seconds | Requests | Peak MB |\n|---|---|---|---|---|");
    let [_, small, ..] = measure(100_000)?;
    let [export, load, _, changed] = measure(1_000_000)?;
    println!("\n| For 1,000,000 swaps | Ratio |\n|---|---|");
    for (name, ratio) in [
        ("The first load's time over the export's", load.seconds / export.seconds),
        ("Its memory over that of 100,000", load.megabytes / small.megabytes),
        (
            "The requests for 100 changes over its own",
            changed.requests as f64 / load.requests as f64,
        ),
    ] {
        println!("| {name} | {ratio:.3} |");
    }
    Ok(())
}

fn measure(swaps: usize) -> Result<[Figures; 4]> {
    // Swaps that can change are the dearer case: each run must also look for those that are gone.
    let schema = sample::SCHEMA.replace("PoolEvent @entity(immutable: true)", "PoolEvent @entity");
    let sample = Sample::default().swaps(swaps);
    let subgraph = Subgraph::builder(schema.parse()?).rows(sample.rows()).head(HEAD).build()?;
    let server = subgraph.serve_with(ServeOptions::default().latency(LATENCY))?;
    let (mut exports, mut loads, mut folder) = (Vec::new(), Vec::new(), tempfile::tempdir()?);
    for _ in 0..RUNS {
        folder = tempfile::tempdir()?;
        exports.push(run(
            &server,
            folder.path(),
            "query",
            &[EXPORT, "--all", "--output", "x.csv"],
        )?);
        loads.push(run(&server, folder.path(), "sync", &SYNC)?);
    }
    let unmoved = run(&server, folder.path(), "sync", &SYNC)?;
    subgraph.mine(changes(sample, swaps))?;
    let changed = run(&server, folder.path(), "sync", &SYNC)?;
    check(&subgraph, &folder.path().join("dex.db"))?;
    let all = [median(exports), median(loads), unmoved, changed];
    let names = ["CSV export", "First load", "The head has not moved", "100 changes"];
    for (name, Figures { seconds, requests, megabytes }) in names.iter().zip(all) {
        println!("| {swaps} | {name} | {seconds:.2} | {requests} | {megabytes:.0} |");
    }
    Ok(all)
}

/// 90 updates and 10 deletions, spread over the swaps.
fn changes(sample: Sample, swaps: usize) -> impl Iterator<Item = Row> {
    let chosen = sample.rows().filter(|row| row.entity == "Swap").step_by(swaps / 100);
    chosen.enumerate().map(|(number, Row { mut data, .. })| {
        data["gasPrice"] = "1".into();
        match number % 10 {
            0 => Row::deletion("Swap", data["id"].clone(), HEAD + 1),
            _ => Row::new("Swap", data),
        }
    })
}

fn check(subgraph: &Subgraph, database: &Path) -> Result<()> {
    let all = "{ swaps(first: 2147483647) { id gasPrice } }";
    let reply = subgraph.with_limits(u32::MAX, u32::MAX).query(all);
    let database = rusqlite::Connection::open(database)?;
    let mut statement = database.prepare("SELECT id, gasPrice FROM Swap ORDER BY id")?;
    let rows = statement.query_map([], |row| {
        let (id, gas_price): (String, Option<String>) = row.try_into()?;
        Ok(serde_json::json!({ "id": id, "gasPrice": gas_price }))
    })?;
    match reply["data"]["swaps"] == rows.collect::<rusqlite::Result<serde_json::Value>>()? {
        true => Ok(()),
        false => Err("the mirror is wrong".into()),
    }
}

fn run(server: &Server, folder: &Path, command: &str, arguments: &[&str]) -> Result<Figures> {
    server.subgraph().reset_stats();
    let (start, mut megabytes) = (Instant::now(), f64::NAN);
    let mut child = Command::new(env!("CARGO_BIN_EXE_subgrounds"))
        .args([command, server.url(), "--quiet"])
        .args(arguments)
        .current_dir(folder)
        .spawn()?;
    while child.try_wait()?.is_none() {
        megabytes = peak_megabytes(child.id()).unwrap_or(megabytes);
        std::thread::sleep(Duration::from_millis(5));
    }
    if !child.wait()?.success() {
        return Err(format!("`subgrounds {command}` failed").into());
    }
    let seconds = start.elapsed().as_secs_f64();
    Ok(Figures { seconds, requests: server.subgraph().stats().requests, megabytes })
}

/// Only Linux tells it, and only while the process lives.
fn peak_megabytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

fn median(mut runs: Vec<Figures>) -> Figures {
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    runs[runs.len() / 2]
}
