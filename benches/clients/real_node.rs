//! A real graph-node that holds an exchange, behind a relay that adds latency and counts requests.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;

use serde_json::{Value, json};

use crate::target::{Cost, Target};
use crate::work::{Ids, Work};
use crate::{LATENCY, Result};

const BUFFERS: &str = "select coalesce(sum(shared_blks_hit + shared_blks_read), 0) from pg_stat_statements where query ~ 'controller=.filter'";

pub(crate) struct RealNode {
    url: String,
    counts: Arc<Counts>,
    /// Sorted by id, with the fields that the workloads sort by.
    swaps: Vec<Value>,
    events: Vec<Value>,
}

#[derive(Default)]
struct Counts {
    requests: AtomicU64,
    bytes: AtomicU64,
}

impl RealNode {
    pub(crate) fn at(url: &str) -> Result<Self> {
        let address = url.strip_prefix("http://").and_then(|it| it.split_once('/'));
        let (host, path) =
            address.ok_or("the node's URL must look like http://HOST:PORT/subgraphs/name/NAME")?;
        let (listener, counts) = (TcpListener::bind("127.0.0.1:0")?, Arc::<Counts>::default());
        let relayed = format!("http://{}/{path}", listener.local_addr()?);
        let (host, shared) = (host.to_owned(), counts.clone());
        thread::spawn(move || {
            listener.incoming().try_for_each(|client| relay(client?, &host, &shared))
        });
        let swaps = every_row(url, "swaps", "id timestamp type pool { feeTier }")?;
        Ok(Self { url: relayed, counts, swaps, events: every_row(url, "poolEvents", "id")? })
    }
}

fn relay(client: TcpStream, host: &str, counts: &Arc<Counts>) -> std::io::Result<()> {
    let node = TcpStream::connect(host)?;
    for (mut from, mut to, is_reply) in
        [(client.try_clone()?, node.try_clone()?, false), (node, client, true)]
    {
        to.set_nodelay(true)?;
        let (counts, mut buffer) = (counts.clone(), vec![0; 1 << 16]);
        thread::spawn(move || {
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                if is_reply {
                    counts.bytes.fetch_add(length as u64, Relaxed);
                } else if buffer.starts_with(b"POST ") {
                    counts.requests.fetch_add(1, Relaxed);
                    thread::sleep(LATENCY);
                }
                to.write_all(&buffer[..length])?;
            }
            to.shutdown(Shutdown::Write)
        });
    }
    Ok(())
}

/// Reads every row with a plain loop, so that the expected result does not depend on the client
/// under test.
#[tokio::main(flavor = "current_thread")]
async fn every_row(url: &str, list: &str, fields: &str) -> Result<Vec<Value>> {
    let (client, mut rows) = (reqwest::Client::new(), Vec::<Value>::new());
    loop {
        let after = rows.last().map_or(json!("0x"), |row| row["id"].clone());
        let query =
            format!("{{ rows: {list}(first: 1000, where: {{id_gt: {after}}}) {{ {fields} }} }}");
        let request = client.post(url).header("content-type", "application/json");
        let reply =
            request.body(json!({ "query": query }).to_string()).send().await?.bytes().await?;
        let reply: Value = serde_json::from_slice(&reply)?;
        match reply["data"]["rows"].as_array().ok_or_else(|| reply.to_string())?.as_slice() {
            [] => return Ok(rows),
            page => rows.extend_from_slice(page),
        }
    }
}

/// Runs a statement with `psql`. Returns `None` if `DATABASE_URL` is not set.
fn sql(statement: &str) -> Result<Option<String>> {
    let Ok(database) = std::env::var("DATABASE_URL") else { return Ok(None) };
    let output = Command::new("psql").args([&database, "-Atc", statement]).output()?;
    match output.status.success() {
        true => Ok(Some(String::from_utf8(output.stdout)?)),
        false => Err(String::from_utf8(output.stderr)?.into()),
    }
}

impl Target for RealNode {
    fn url(&self) -> &str {
        &self.url
    }

    fn truth(&self, work: Work) -> Result<Ids> {
        let mut rows: Vec<&Value> =
            if work == Work::Interface { &self.events } else { &self.swaps }.iter().collect();
        // The sorts are stable, so ties stay in id order.
        match work {
            Work::ByTime => {
                rows.sort_by_key(|row| {
                    row["timestamp"].as_str().and_then(|it| it.parse::<u64>().ok())
                });
                rows.reverse();
            }
            Work::ByType => rows.sort_by_key(|row| row["type"].as_str()),
            Work::ByFeeTier => rows.sort_by_key(|row| row["pool"]["feeTier"].as_i64()),
            Work::ById | Work::Interface => {}
            Work::Nested | Work::Hundred => {
                return Err("this work is for the local subgraph".into());
            }
        }
        let mut ids = Ids::default();
        rows.iter().filter_map(|row| row["id"].as_str()).for_each(|id| ids.add(id));
        Ok(ids)
    }

    fn reset(&self) -> Result<()> {
        self.counts.requests.store(0, Relaxed);
        self.counts.bytes.store(0, Relaxed);
        sql("select pg_stat_statements_reset()").map(drop)
    }

    fn cost(&self) -> Result<Cost> {
        let buffers = sql(BUFFERS)?.map(|it| it.trim().parse()).transpose()?;
        if buffers == Some(0) {
            return Err(
                "the node answered from its cache; start it with GRAPH_CACHED_SUBGRAPH_IDS=none"
                    .into(),
            );
        }
        Ok(Cost {
            requests: self.counts.requests.load(Relaxed),
            bytes: self.counts.bytes.load(Relaxed),
            buffers,
        })
    }
}
