//! What the local subgraph's answers cost, in process: `cargo bench -p subgrounds-testkit`.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use subgrounds_testkit::sample::{self, Sample};
use subgrounds_testkit::{Row, Stats, Subgraph};

const FIELDS: &str = "id timestamp blockNumber amount0 amountUSD sqrtPriceX96 gasPrice type";
const PAGES: usize = 100;
const RUNS: usize = 5;

fn main() -> Result<(), Box<dyn Error>> {
    let start = Instant::now();
    let subgraph = Sample::default().swaps(1_000_000).subgraph()?;
    println!("{:<44}{:>9.0?}", "generate and load 1,000,000 swaps", start.elapsed());
    if let Ok(status) = std::fs::read_to_string("/proc/self/status") {
        status.lines().filter(|it| it.starts_with("VmRSS")).for_each(|it| println!("{it}"));
    }
    println!(
        "{:<44}{:>9}{:>9}{:>11}{:>14}",
        "100 requests", "first", "median", "bytes", "rows scanned"
    );
    let block = format!(r#"block: {{hash: "{}"}}"#, subgraph.block_hash(sample::HEAD));
    let swaps = |arguments: String| format!("{{ swaps({arguments}, {block}) {{ {FIELDS} }} }}");
    let page = |arguments: String| swaps(format!("first: 1000, {arguments}"));
    let id = |page: usize| format!(r#""0x{:02x}""#, page * 2);
    let time = |page: usize| format!(r#""{}""#, 1_700_000_600 + page * 108);
    let newest = "orderBy: timestamp, orderDirection: desc";
    let before = |n| {
        format!("{{or: [{{timestamp: {0}, id_lt: {1}}}, {{timestamp_lt: {0}}}]}}", time(n), id(n))
    };

    measure(&subgraph, "pages by id", |n| page(format!("where: {{id_gt: {}}}", id(n))))?;
    measure(&subgraph, "pages by timestamp, descending", |n| {
        page(format!("{newest}, where: {}", before(n)))
    })?;
    measure(&subgraph, "the same, with skip 5000", |n| {
        page(format!("{newest}, skip: 5000, where: {}", before(n)))
    })?;
    measure(&subgraph, "the same, with a filter that half pass", |n| {
        page(format!(r#"{newest}, where: {{and: [{{type: "buy"}}, {}]}}"#, before(n)))
    })?;
    measure(&subgraph, "pages of a run of nulls", |n| {
        page(format!("where: {{gasPrice: null, id_gt: {}}}", id(n)))
    })?;
    measure(&subgraph, "pages by id, with pool { id feeTier }", |n| {
        page(format!("where: {{id_gt: {}}}", id(n))).replace("type", "pool { id feeTier }")
    })?;
    measure(&subgraph, "probes: first 1, skip 5000", |n| {
        swaps(format!("first: 1, skip: 5000, {newest}, where: {}", before(n)))
    })?;
    measure(&subgraph, "1,000 pools, each with its newest swap", |n| {
        let swaps = format!("swaps(first: 1, {newest}, where: {}) {{ {FIELDS} }}", before(n));
        format!("{{ pools(first: 1000, {block}) {{ id {swaps} }} }}")
    })?;

    let rows: Vec<Row> =
        Sample::default().rows().filter(|it| it.entity == "Swap").take(50).collect();
    let query = json!({ "query": format!("{{ swaps({newest}) {{ {FIELDS} }} }}") }).to_string();
    let start = Instant::now();
    for _ in 0..10_000 {
        let small = Subgraph::builder(sample::schema()).rows(rows.clone()).build()?;
        black_box(small.execute(query.as_bytes()));
    }
    println!("{:<44}{:>9.0?}", "build 50 rows, and query them once", start.elapsed() / 10_000);
    Ok(())
}

/// The first run also builds the indexes.
fn measure(
    subgraph: &Subgraph,
    name: &str,
    query: impl Fn(usize) -> String,
) -> Result<(), Box<dyn Error>> {
    let bodies: Vec<_> = (0..PAGES).map(|n| json!({ "query": query(n) }).to_string()).collect();
    let run = || {
        let start = Instant::now();
        subgraph.reset_stats();
        bodies.iter().for_each(|body| drop(black_box(subgraph.respond(body.as_bytes()))));
        start.elapsed()
    };
    let first = run();
    let mut times: Vec<Duration> = (0..RUNS).map(|_| run()).collect();
    times.sort();
    let Stats { bytes_sent, rows_scanned, .. } = subgraph.stats();
    println!("{name:<44}{first:>9.0?}{:>9.0?}{bytes_sent:>11}{rows_scanned:>14}", times[RUNS / 2]);
    let reply: Value = serde_json::from_slice(&subgraph.execute(bodies[0].as_bytes()))?;
    reply.get("errors").map_or(Ok(()), |errors| Err(errors.to_string().into()))
}
