//! A small exchange, with seeded rows of any number.
//!
//! The rows are shaped to catch a paginator out: long runs of equal sort keys, more nulls than
//! fit a page, a few huge child lists among many small ones, and entities that change or go.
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

/// The newest block of a sample.
pub const HEAD: u32 = 1000;

/// [`SCHEMA`], parsed.
pub fn schema() -> EntitySchema {
    #[expect(clippy::expect_used, reason = "the text is fixed, and the tests parse it")]
    static PARSED: LazyLock<EntitySchema> =
        LazyLock::new(|| SCHEMA.parse().expect("the sample schema is valid"));
    PARSED.clone()
}

/// The seed and size of a sample. The same ones give the same rows on every platform.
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
    /// Sets the seed of the generator: the same seed gives the same rows.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of swaps. Those of mints, accounts and prices follow it.
    pub fn swaps(self, swaps: usize) -> Self {
        Self { swaps, ..self }
    }

    /// Sets the number of pools, which is at least 1.
    pub fn pools(self, pools: usize) -> Self {
        Self { pools: pools.max(1), ..self }
    }

    /// The rows, made one at a time.
    pub fn rows(self) -> impl Iterator<Item = Row> + Send {
        exchange::rows(self)
    }

    /// A builder that holds the rows, with its head at [`HEAD`].
    pub fn builder(self) -> SubgraphBuilder {
        Subgraph::builder(schema()).rows(self.rows()).head(HEAD)
    }

    /// A subgraph of the rows, with the usual limits.
    pub fn subgraph(self) -> Result<Subgraph, Error> {
        self.builder().build()
    }

    /// `full` at the default size and above, and less in proportion below it.
    fn scaled(self, full: usize) -> usize {
        let usual = Self::default().swaps;
        full * self.swaps.min(usual) / usual
    }
}
