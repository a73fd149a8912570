//! Parses a provider's reply to one or more `eth_getBlockByNumber` calls.

use serde::Deserialize;
use serde_json::Value;

use crate::error::excerpt;
use crate::scalar::Bytes;
use crate::{Block, Error, ErrorKind};

/// Phrases in providers' errors about a block that they have pruned, or that the chain skipped.
const NO_SUCH_BLOCK: [&str; 5] =
    ["pruned", "block not found", "header not found", "unknown block", "null round"];
const RATE_LIMITED: [&str; 4] = ["rate limit", "too many requests", "per second", "throughput"];
const KEY_REFUSED: [&str; 4] = ["unauthorized", "authenticat", "api key", "project id"];

#[derive(Debug, Default)]
pub(super) struct RpcReply {
    /// The id and block of each call that was answered. The block is `None` if the provider lacks
    /// it.
    pub(super) answers: Vec<(usize, Option<Block>)>,
    /// Why the other calls got no answer, if the provider said so.
    pub(super) error: Option<Error>,
}

#[derive(Deserialize)]
struct Call {
    #[serde(default)]
    id: Value,
    /// `Some(None)` is a `null`, which differs from no result at all.
    #[serde(default, deserialize_with = "present")]
    result: Option<Option<Header>>,
    error: Option<Value>,
}

#[derive(Deserialize)]
struct Header {
    number: String,
    hash: Bytes,
    timestamp: String,
}

fn present<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<Option<Header>>, D::Error> {
    Option::deserialize(from).map(Some)
}

impl Header {
    fn into_block(self) -> Option<Block> {
        let quantity = |text: &str| u64::from_str_radix(text.strip_prefix("0x")?, 16).ok();
        let block = Block::new(quantity(&self.number)?, Some(self.hash));
        Some(block.with_timestamp(Some(quantity(&self.timestamp)?)))
    }
}

impl RpcReply {
    /// `scrub` removes API keys from the provider's error messages.
    pub(super) fn read(status: u16, body: &[u8], scrub: impl Fn(&str) -> String) -> Self {
        let calls = serde_json::from_slice::<Vec<Call>>(body)
            .or_else(|_| serde_json::from_slice::<Call>(body).map(|only| vec![only]));
        let mut reply = Self::default();
        for Call { id, result, error } in calls.unwrap_or_default() {
            let id = id.as_u64().and_then(|it| usize::try_from(it).ok());
            let message = error.as_ref().map(|error| {
                let text = error.get("message").unwrap_or(error);
                text.as_str().map_or_else(|| text.to_string(), str::to_owned)
            });
            match (id, result, message) {
                (Some(id), _, Some(message)) if says(&message, &NO_SUCH_BLOCK) => {
                    reply.answers.push((id, None))
                }
                (_, _, Some(message)) => {
                    reply.error.get_or_insert_with(|| refusal(status, &scrub(&message)));
                }
                (Some(id), Some(None), None) => reply.answers.push((id, None)),
                (Some(id), Some(Some(header)), None) => {
                    reply.answers.extend(header.into_block().map(|block| (id, Some(block))))
                }
                _ => {}
            }
        }
        if reply.answers.is_empty() && reply.error.is_none() {
            reply.error = Some(refusal(status, "the reply is not an Ethereum JSON-RPC answer"));
        }
        reply
    }
}

fn says(message: &str, phrases: &[&str]) -> bool {
    let message = message.to_lowercase();
    phrases.iter().any(|it| message.contains(it))
}

fn refusal(status: u16, message: &str) -> Error {
    let kind = match status {
        _ if says(message, &["batch"]) => ErrorKind::TooHeavy,
        _ if status == 429 || says(message, &RATE_LIMITED) => ErrorKind::RateLimited,
        _ if matches!(status, 401 | 403) || says(message, &KEY_REFUSED) => ErrorKind::Auth,
        408 | 500.. => ErrorKind::Network,
        _ if says(message, &["internal", "timeout", "timed out"]) => ErrorKind::Network,
        _ => ErrorKind::Config,
    };
    let message = excerpt(message, 300);
    match status {
        200 => Error::new(kind, message),
        _ => Error::new(kind, format!("HTTP {status}: {message}")),
    }
}
