//! The few JSON-RPC methods that a client needs to find a block by its time.

use serde_json::{Value, json};

use crate::chain::{BlockId, Chain};
use crate::subgraph::lock;
use crate::{Reply, Subgraph};

/// The URL path that serves JSON-RPC.
pub(crate) const RPC_PATH: &str = "/rpc";
/// The usual chain id of a local development chain.
const CHAIN_ID: u64 = 31_337;

#[derive(Default)]
pub(crate) struct RpcState {
    requests: u64,
    max_batch: Option<usize>,
}

/// Methods for the chain's JSON-RPC endpoint, at [`Server::rpc_url`](crate::Server::rpc_url).
impl Subgraph {
    /// Rejects JSON-RPC batches with more than `calls` calls, as RPC providers do. A limit of 0
    /// rejects every batch.
    ///
    /// ```
    /// use subgrounds_testkit::{Outcome, Request, sample::Sample};
    ///
    /// let subgraph = Sample::default().swaps(10).subgraph()?;
    /// subgraph.limit_rpc_batches(0);
    /// let batch = Request::new(r#"[{"id": 1, "method": "eth_blockNumber"}]"#).with_path("/rpc");
    /// let Outcome::Reply(reply) = subgraph.respond_to(&batch) else { unreachable!() };
    /// assert!(String::from_utf8(reply.body)?.contains("batch too large"));
    /// assert_eq!((subgraph.rpc_requests(), subgraph.stats().requests), (1, 0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn limit_rpc_batches(&self, calls: usize) {
        lock(&self.0.rpc).max_batch = Some(calls);
    }

    /// Returns the number of JSON-RPC requests so far. A batch counts as one request.
    ///
    /// Injected faults and the request hook do not apply to these requests, and
    /// [`stats`](Self::stats) does not count them. See
    /// [`limit_rpc_batches`](Self::limit_rpc_batches) for an example.
    pub fn rpc_requests(&self) -> u64 {
        lock(&self.0.rpc).requests
    }

    pub(crate) fn rpc_reply(&self, body: &[u8]) -> Reply {
        let max_batch = {
            let mut state = lock(&self.0.rpc);
            state.requests += 1;
            state.max_batch
        };
        let chain = self.chain().clone();
        let reply = match serde_json::from_slice(body) {
            Err(_) => error(&Value::Null, -32700, "parse error"),
            Ok(Value::Array(calls)) if max_batch.is_some_and(|most| calls.len() > most) => {
                error(&Value::Null, -32600, "batch too large")
            }
            Ok(Value::Array(calls)) => calls.iter().map(|call| answer(&chain, call)).collect(),
            Ok(call) => answer(&chain, &call),
        };
        Reply::json(200, reply.to_string())
    }
}

fn error(id: &Value, code: i32, message: &str) -> Value {
    json!({ "jsonrpc": "2.0", "id": id, "error": { "code": code, "message": message } })
}

fn quantity(number: impl Into<u64>) -> Value {
    format!("{:#x}", number.into()).into()
}

fn answer(chain: &Chain, call: &Value) -> Value {
    let (id, parameter) = (&call["id"], call["params"][0].as_str().unwrap_or_default());
    let result = match call["method"].as_str() {
        Some("eth_chainId") => quantity(CHAIN_ID),
        Some("eth_blockNumber") => quantity(chain.head),
        Some("eth_getBlockByHash") => chain.find(parameter).map(|it| header(chain, it)).into(),
        Some("eth_getBlockByNumber") => {
            let number = match parameter {
                "earliest" => Some(0),
                "latest" => Some(chain.head.into()),
                hex => hex.strip_prefix("0x").and_then(|it| u64::from_str_radix(it, 16).ok()),
            };
            let Some(number) = number else { return error(id, -32602, "invalid block number") };
            let number = u32::try_from(number).ok().filter(|it| *it <= chain.head);
            let block = number.map(|it| chain.block(it)).filter(|it| Some(it.number) == number);
            block.map(|it| header(chain, it)).into()
        }
        _ => return error(id, -32601, "method not found"),
    };
    json!({ "jsonrpc": "2.0", "id": id, "result": result })
}

fn header(chain: &Chain, block: BlockId) -> Value {
    let parent = chain.parent(block).map_or(format!("0x{:064}", 0), |it| chain.hash(it));
    json!({
        "number": quantity(block.number),
        "hash": chain.hash(block),
        "parentHash": parent,
        "timestamp": quantity(chain.timestamp(block.number)),
    })
}
