//! What confirming a block adds to a read whose requests take 3 seconds, on a chain with 4 blocks a
//! second. It runs on a simulated clock. `docs/performance.md` has the results.

use std::time::{Duration, SystemTime};

use subgrounds::pagination::Limits;
use subgrounds::query::Document;
use subgrounds::{Client, ClientBuilder, Error, ErrorKind, ReadInfo};
use subgrounds::{HttpRequest, HttpResponse, Transport, TransportFuture};
use subgrounds_testkit::sample::Sample;
use subgrounds_testkit::{Outcome, Subgraph};
use tokio::time::{Instant, sleep};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const PAGE_TIME: Duration = Duration::from_secs(3);
const BLOCKS_PER_SECOND: f64 = 4.0;

/// A server whose head follows the clock.
struct SlowServer {
    subgraph: Subgraph,
    first_head: u32,
    started: Instant,
    blocks_per_second: f64,
    /// How long a request takes that asks only for `_meta`.
    lookup_time: Duration,
}

impl Transport for SlowServer {
    fn post(&self, request: HttpRequest) -> TransportFuture<'_> {
        Box::pin(async move {
            let blocks = self.started.elapsed().as_secs_f64() * self.blocks_per_second;
            self.subgraph.set_head(self.first_head + blocks as u32);
            let outcome = self.subgraph.respond(&request.body);
            let has_rows = String::from_utf8_lossy(&request.body).contains("swaps");
            sleep(if has_rows { PAGE_TIME } else { self.lookup_time }).await;
            match outcome {
                Outcome::Reply(reply) => Ok(HttpResponse::new(reply.status, reply.body)),
                _ => Err(Error::new(ErrorKind::Network, "the local subgraph gave no reply")),
            }
        })
    }
}

struct Read {
    subgraph: Subgraph,
    swaps: u32,
    page_size: u32,
    lookup_time: Duration,
}

impl Read {
    async fn run(
        &self,
        blocks_per_second: f64,
        options: fn(ClientBuilder) -> ClientBuilder,
    ) -> Result<(f64, ReadInfo)> {
        let subgraph = self.subgraph.fork();
        let (first_head, started) = (subgraph.head(), Instant::now());
        subgraph.set_timestamp(first_head, SystemTime::UNIX_EPOCH.elapsed()?.as_secs());
        let document = Document::parse(
            subgraph.schema(),
            &format!("{{ swaps(first: {}) {{ id }} }}", self.swaps),
        )?;
        let server = SlowServer {
            subgraph,
            first_head,
            started,
            blocks_per_second,
            lookup_time: self.lookup_time,
        };
        let builder =
            Client::builder("http://127.0.0.1").transport(server).page_size(self.page_size);
        let (_, info) = options(builder).build()?.fetch_with_info(&document).await?;
        Ok((started.elapsed().as_secs_f64(), info))
    }
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<()> {
    let subgraph = Sample::default().swaps(100_000).subgraph()?;
    let (usual, unconfirmed) =
        (Limits::default().first(), |it: ClientBuilder| it.confirm_blocks(0));
    println!(
        "| A lookup takes | Rows | Page | Seconds without confirming | With | Ratio | Requests without | With | Added on a still chain |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for lookup_time in [Duration::from_millis(100), PAGE_TIME] {
        for (swaps, page_size) in [(2000, usual), (100_000, usual), (100_000, 100)] {
            let read = Read { subgraph: subgraph.clone(), swaps, page_size, lookup_time };
            let (without, plain) = read.run(BLOCKS_PER_SECOND, unconfirmed).await?;
            let (with, confirmed) =
                read.run(BLOCKS_PER_SECOND, ClientBuilder::require_confirmed).await?;
            let still = read.run(0.0, ClientBuilder::require_confirmed).await?.1.requests();
            let added = still as i64 - read.run(0.0, unconfirmed).await?.1.requests() as i64;
            println!(
                "| {lookup_time:?} | {swaps} | {page_size} | {without:.1} | {with:.1} | {:.2} | {} | {} | {added} |",
                with / without,
                plain.requests(),
                confirmed.requests(),
            );
        }
    }
    Ok(())
}
