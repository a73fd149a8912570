//! Runs every client against the local subgraph, with 50 ms added to each request, checks the rows
//! that each client returns, and prints the medians. `docs/performance.md` has the method and the
//! results.
//!
//! `cargo bench --bench clients` runs everything. Arguments after `--` select among the parts
//! `flat`, `nested`, `small`, `decode` and `memory`. The argument `rust` skips the Python and Node
//! clients. If an argument is the URL of a real graph-node, the benchmark reads from that node
//! instead.

mod child;
mod decode;
mod measure;
mod peers;
mod real_node;
mod rows;
mod target;
mod work;

use std::time::Duration;

use measure::{Bench, Figures, Runner};
use real_node::RealNode;
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{ServeOptions, Server};
use work::Work;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const LATENCY: Duration = Duration::from_millis(50);
const PARTS: [&str; 5] = ["flat", "nested", "small", "decode", "memory"];

fn serve(swaps: usize) -> Result<Server> {
    Ok(Sample::default()
        .swaps(swaps)
        .subgraph()?
        .serve_with(ServeOptions::default().latency(LATENCY))?)
}

fn main() -> Result<()> {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if let [child, mode, work, url] = words.as_slice()
        && child == "child"
    {
        return child::run(mode, Work::named(work)?, url);
    }
    let has = |word: &str| words.iter().any(|given| given == word);
    let wants = |part: &str| has(part) || !PARTS.into_iter().any(has);
    let has_peers = !has("rust") && (wants("flat") || wants("nested"));
    let peers = if has_peers { peers::install()? } else { Vec::new() };
    let mut bench = Bench::new();
    let (ours, plain) =
        (Runner::own("Subgrounds for Rust", "fetch")?, Runner::own("Rust loop", "loop")?);
    if let Some(url) = words.iter().find(|word| word.contains("://")) {
        on_real_node(&mut bench, &RealNode::at(url)?, [&ours, &plain], peers.first())?;
        bench.print_ratios();
        return Ok(());
    }
    let medium = serve(100_000)?;

    if wants("flat") {
        let by_id = bench.measure(&ours, Work::ById, &medium, 9)?;
        for peer in [&plain].into_iter().chain(&peers) {
            let theirs = bench.measure(peer, Work::ById, &medium, 3)?;
            bench.against(&format!("By id, {}", peer.name), &theirs, &by_id);
        }
        let by_time = bench.measure(&ours, Work::ByTime, &medium, 9)?;
        bench.ratio("By timestamp over by id, time", &by_time, &by_id, Figures::seconds);
        for peer in &peers {
            let theirs = bench.measure(peer, Work::ByTime, &medium, 3)?;
            bench.against(&format!("By timestamp, {}", peer.name), &theirs, &by_time);
        }
    }
    if wants("nested") {
        let small = serve(12_000)?;
        let nested = bench.measure(&ours, Work::Nested, &small, 9)?;
        for peer in &peers {
            let theirs = bench.measure(peer, Work::Nested, &small, 3)?;
            bench.against(&format!("Nested, {}", peer.name), &theirs, &nested);
        }
    }
    if wants("small") {
        let few = bench.measure(&ours, Work::Hundred, &medium, 21)?;
        let bare = bench.measure(
            &Runner::own("Bare reqwest call", "loop")?,
            Work::Hundred,
            &medium,
            21,
        )?;
        bench.ratio("100 rows, our time over a bare call's", &few, &bare, Figures::seconds);
    }
    if wants("memory") {
        let large = serve(1_000_000)?;
        for (name, mode) in
            [("Stream", "stream"), ("Stream, slow consumer", "slow"), ("Export to CSV", "export")]
        {
            let runner = Runner::own(name, mode)?;
            let tenth = bench.measure(&runner, Work::ById, &medium, 5)?;
            let complete = bench.measure(&runner, Work::ById, &large, 3)?;
            bench.ratio(
                &format!("{name}, 1,000,000 over 100,000, memory"),
                &complete,
                &tenth,
                Figures::megabytes,
            );
            bench.ratio(
                &format!("{name}, 1,000,000 over 100,000, time"),
                &complete,
                &tenth,
                Figures::seconds,
            );
        }
    }
    if wants("decode") {
        bench
            .note("Decoding a page, our time over serde_json's", decode::ratio(medium.subgraph())?);
    }
    bench.print_ratios();
    Ok(())
}

/// Compares each long read with the hand-written loop by id, and the read by id with Python
/// Subgrounds. These reads are slow, so each runs once.
fn on_real_node(
    bench: &mut Bench,
    node: &RealNode,
    [ours, plain]: [&Runner; 2],
    python: Option<&Runner>,
) -> Result<()> {
    let by_loop = bench.measure(plain, Work::ById, node, 1)?;
    for work in Work::LONG {
        let (figures, name) = (bench.measure(ours, work, node, 1)?, work.name());
        bench.ratio(
            &format!("{name}, our buffers over the loop's"),
            &figures,
            &by_loop,
            Figures::buffers,
        );
        bench.ratio(
            &format!("{name}, the loop's time over ours"),
            &by_loop,
            &figures,
            Figures::seconds,
        );
        if let Some(python) = python.filter(|_| work == Work::ById) {
            let theirs = bench.measure(python, work, node, 1)?;
            bench.against(&format!("{name}, {}", python.name), &theirs, &figures);
        }
    }
    Ok(())
}
