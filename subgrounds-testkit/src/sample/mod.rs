//! Sample data for a small exchange, generated from a seed at any size.
//!
//! The rows are designed to expose pagination bugs. They have long runs of equal sort keys, more
//! nulls than fit in a page, a few huge child lists among many small lists, and entities that are
//! updated or deleted.
//!
//! ```
//! use subgrounds_testkit::sample::Sample;
//!
//! let subgraph = Sample::default().swaps(500).pools(20).subgraph()?;
//! let reply = subgraph.query("{ swaps(first: 1000) { id } }");
//! assert_eq!(reply["data"]["swaps"].as_array().map(Vec::len), Some(500));
//! # Ok::<(), subgrounds_testkit::Error>(())
//! ```

mod activity;
mod exchange;
mod prices;
mod random_values;

use std::sync::LazyLock;

pub use activity::Activity;

use crate::{EntitySchema, Error, Row, Subgraph, SubgraphBuilder};

/// The entity schema of the exchange.
pub const SCHEMA: &str = include_str!("schema.graphql");

/// The head block of a newly built sample subgraph.
pub const HEAD: u32 = 1000;

/// Returns [`SCHEMA`] as a parsed schema.
pub fn schema() -> EntitySchema {
    #[expect(clippy::expect_used, reason = "the text is fixed, and the tests parse it")]
    static PARSED: LazyLock<EntitySchema> =
        LazyLock::new(|| SCHEMA.parse().expect("the sample schema is valid"));
    PARSED.clone()
}

/// The seed and size of a sample. The same settings produce the same rows on every platform.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Sample {
    seed: u64,
    swaps: usize,
    pools: usize,
}

/// Seed 1, with 12,000 swaps in 1,200 pools.
impl Default for Sample {
    fn default() -> Self {
        Self { seed: 1, swaps: 12_000, pools: 1_200 }
    }
}

impl Sample {
    /// Sets the random seed. The same seed produces the same rows.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of swaps. The number of mints scales with it, and below the default of
    /// 12,000 so do the numbers of accounts and prices.
    pub fn swaps(self, swaps: usize) -> Self {
        Self { swaps, ..self }
    }

    /// Sets the number of pools. A value of 0 is treated as 1.
    pub fn pools(self, pools: usize) -> Self {
        Self { pools: pools.max(1), ..self }
    }

    /// Returns an iterator that generates the rows lazily.
    pub fn rows(self) -> impl Iterator<Item = Row> + Send {
        exchange::rows(self)
    }

    /// Returns a builder that contains the rows, with its head at [`HEAD`].
    pub fn builder(self) -> SubgraphBuilder {
        Subgraph::builder(schema()).rows(self.rows()).head(HEAD)
    }

    /// Builds a subgraph that contains the rows, with the default limits.
    pub fn subgraph(self) -> Result<Subgraph, Error> {
        self.builder().build()
    }

    /// Scales `full` down in proportion if the sample is smaller than the default.
    fn scaled(self, full: usize) -> usize {
        let usual = Self::default().swaps;
        full * self.swaps.min(usual) / usual
    }
}
