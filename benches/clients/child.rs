//! The Rust clients. Each run is a separate process, so that its peak memory can be measured on its
//! own.

use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

use subgrounds::prelude::*;
use subgrounds::table::Format;
use subgrounds::typed::ListQuery;

use crate::Result;
use crate::rows::{Pool, Reply, Swap, dex};
use crate::work::{FIELDS, Ids, Work};

/// The slow consumer takes about five times as long as the read would.
const PAUSE_PER_THOUSAND: Duration = Duration::from_millis(10);

#[tokio::main]
pub(crate) async fn run(mode: &str, work: Work, url: &str) -> Result<()> {
    let mut ids = Ids::default();
    let seconds = if mode == "loop" {
        plain_loop(work, url, &mut ids).await?
    } else {
        ours(mode, work, url, &mut ids).await?
    };
    println!("{} {} {}", seconds.as_secs_f64(), ids.count, ids.digest());
    // Stay alive until the parent has read this process's peak memory.
    std::io::stdin().read_line(&mut String::new())?;
    Ok(())
}

fn wait_for_start() -> Result<Instant> {
    println!("ready");
    std::io::stdin().read_line(&mut String::new())?;
    Ok(Instant::now())
}

fn swaps(work: Work) -> ListQuery<Swap> {
    match work {
        Work::ByTime => dex::swaps().order_by(dex::Swap::timestamp().desc()).select(),
        Work::Hundred => dex::swaps().first(100).select(),
        Work::ByType => dex::swaps().order_by(dex::Swap::r#type().asc()).select(),
        Work::ByFeeTier => dex::swaps().order_by(dex::Swap::pool().fee_tier().asc()).select(),
        Work::ById | Work::Nested | Work::Interface => dex::swaps().select(),
    }
}

async fn ours(mode: &str, work: Work, url: &str, ids: &mut Ids) -> Result<Duration> {
    let client = Client::new(url)?;
    let start = wait_for_start()?;
    let took;
    match (mode, work) {
        ("fetch", Work::Nested) => {
            let pools = client.fetch(&dex::pools().select::<Pool>()).await?;
            took = start.elapsed();
            for pool in pools {
                ids.add(&pool.id.to_string());
                pool.swaps.iter().for_each(|swap| ids.add(&swap.id.to_string()));
            }
        }
        ("fetch", Work::Interface) => {
            let paths = (dex::PoolEvent::id(), dex::PoolEvent::timestamp());
            let rows = client.fetch(&dex::pool_events().select_paths(paths)).await?;
            took = start.elapsed();
            rows.iter().for_each(|(id, _)| ids.add(&id.to_string()));
        }
        ("fetch", _) => {
            let rows = client.fetch(&swaps(work)).await?;
            took = start.elapsed();
            rows.iter().for_each(|swap| ids.add(&swap.id.to_string()));
        }
        ("export", _) => {
            let file = tempfile::NamedTempFile::new()?;
            client.export(&swaps(work), Format::Csv, file.reopen()?).await?;
            took = start.elapsed();
            for line in BufReader::new(file).lines().skip(1) {
                ids.add(line?.split(',').next().unwrap_or_default());
            }
        }
        _ => {
            let mut rows = client.stream(&swaps(work));
            while let Some(swap) = rows.try_next().await? {
                ids.add(&swap.id.to_string());
                if mode == "slow" && ids.count.is_multiple_of(1000) {
                    tokio::time::sleep(PAUSE_PER_THOUSAND).await;
                }
            }
            took = start.elapsed();
        }
    }
    Ok(took)
}

/// The loop that a Rust user writes by hand: reqwest, serde, `id_gt`, 1,000 rows a page.
async fn plain_loop(work: Work, url: &str, ids: &mut Ids) -> Result<Duration> {
    let client = reqwest::Client::new();
    let start = wait_for_start()?;
    let first = if work == Work::Hundred { 100 } else { 1000 };
    let query = format!(
        "query($after: Bytes) {{ swaps(first: {first}, where: {{id_gt: $after}}) {{ {FIELDS} }} }}"
    );
    let mut rows: Vec<Swap> = Vec::new();
    loop {
        let after = rows.last().map(|swap| swap.id.clone()).unwrap_or_default();
        let body =
            serde_json::json!({ "query": query, "variables": { "after": after } }).to_string();
        let reply =
            client.post(url).header("content-type", "application/json").body(body).send().await?;
        let page = serde_json::from_slice::<Reply>(&reply.bytes().await?)?.data.swaps;
        let is_last = page.len() < 1000;
        rows.extend(page);
        if is_last {
            break;
        }
    }
    let took = start.elapsed();
    rows.iter().for_each(|swap| ids.add(&swap.id.to_string()));
    Ok(took)
}
