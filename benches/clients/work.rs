//! What each client is asked for, and how its answer is checked.

use serde_json::Value;
use sha2::{Digest, Sha256};
use subgrounds_testkit::Subgraph;

use crate::Result;

pub(crate) const FIELDS: &str =
    "id timestamp blockNumber amount0 amountUSD sqrtPriceX96 gasPrice type";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Work {
    ById,
    ByTime,
    Nested,
    Hundred,
}

impl Work {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::ById => "by-id",
            Self::ByTime => "by-timestamp",
            Self::Nested => "nested",
            Self::Hundred => "hundred",
        }
    }

    pub(crate) fn named(name: &str) -> Result<Self> {
        let all = [Self::ById, Self::ByTime, Self::Nested, Self::Hundred];
        Ok(all.into_iter().find(|work| work.name() == name).ok_or("unknown work")?)
    }

    /// The ids that the server gives with no limits.
    pub(crate) fn truth(self, subgraph: &Subgraph) -> Ids {
        let reply = subgraph.with_limits(u32::MAX, u32::MAX).query(match self {
            Self::ById => "{ rows: swaps(first: 2000000) { id } }",
            Self::ByTime => {
                "{ rows: swaps(first: 2000000, orderBy: timestamp, orderDirection: desc) { id } }"
            }
            Self::Nested => "{ rows: pools(first: 2000000) { id swaps(first: 2000000) { id } } }",
            Self::Hundred => "{ rows: swaps(first: 100) { id } }",
        });
        let mut ids = Ids::default();
        for row in reply["data"]["rows"].as_array().into_iter().flatten() {
            let inner = row["swaps"].as_array().into_iter().flatten();
            [row]
                .into_iter()
                .chain(inner)
                .filter_map(|row: &Value| row["id"].as_str())
                .for_each(|id| ids.add(id));
        }
        ids
    }
}

/// The ids of an answer in order, parents before their children.
#[derive(Clone, Default)]
pub(crate) struct Ids {
    pub(crate) count: u64,
    hash: Sha256,
}

impl Ids {
    pub(crate) fn add(&mut self, id: &str) {
        self.count += 1;
        self.hash.update(id);
    }

    pub(crate) fn digest(&self) -> String {
        format!("{:x}", self.hash.clone().finalize())
    }
}
