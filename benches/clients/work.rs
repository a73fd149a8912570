//! The workloads that each client runs, and how their results are checked.

use sha2::{Digest, Sha256};

use crate::Result;

pub(crate) const FIELDS: &str =
    "id timestamp blockNumber amount0 amountUSD sqrtPriceX96 gasPrice type";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Work {
    ById,
    ByTime,
    ByType,
    ByFeeTier,
    Interface,
    Nested,
    Hundred,
}

impl Work {
    /// The workloads that read every swap.
    pub(crate) const LONG: [Self; 5] =
        [Self::ById, Self::ByTime, Self::ByType, Self::Interface, Self::ByFeeTier];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::ById => "by-id",
            Self::ByTime => "by-timestamp",
            Self::ByType => "by-type",
            Self::ByFeeTier => "by-fee-tier",
            Self::Interface => "interface",
            Self::Nested => "nested",
            Self::Hundred => "hundred",
        }
    }

    pub(crate) fn named(name: &str) -> Result<Self> {
        let all = Self::LONG.into_iter().chain([Self::Nested, Self::Hundred]);
        Ok({ all }.find(|work| work.name() == name).ok_or("unknown work")?)
    }

    /// Returns a query for the expected ids, to run on a server with no limits.
    pub(crate) fn query(self) -> &'static str {
        match self {
            Self::ById => "{ rows: swaps(first: 2000000) { id } }",
            Self::ByTime => {
                "{ rows: swaps(first: 2000000, orderBy: timestamp, orderDirection: desc) { id } }"
            }
            Self::ByType => "{ rows: swaps(first: 2000000, orderBy: type) { id } }",
            Self::ByFeeTier => "{ rows: swaps(first: 2000000, orderBy: pool__feeTier) { id } }",
            Self::Interface => "{ rows: poolEvents(first: 2000000) { id } }",
            Self::Nested => "{ rows: pools(first: 2000000) { id swaps(first: 2000000) { id } } }",
            Self::Hundred => "{ rows: swaps(first: 100) { id } }",
        }
    }
}

/// The count and digest of a result's ids, in order, with each parent before its children.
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
