use serde::{Deserialize, Serialize};
use subgrounds_core::Block;

/// What one [`sync`](crate::Mirror::sync) did, which has an example.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The block that the tables are now at.
    pub block: Block,
    /// True if the head moved too fast to rule out a reorganisation during the run. The tables
    /// are then at a block that is deep enough to be final, or at the one that they were at.
    pub is_held_back: bool,
    /// True if the run ended a load of every table: the first load, a reset or a new deployment.
    pub is_full_load: bool,
    /// The requests that were made for the rows.
    pub requests: u64,
    /// One for each table, by the name of its entity.
    pub entities: Vec<EntityReport>,
}

impl Report {
    /// A run that came to this block and changed nothing, for testing the code that handles reports.
    ///
    /// ```
    /// use subgrounds::Block;
    /// use subgrounds_sync::{EntityReport, Report};
    ///
    /// let (mut report, mut swaps) = (Report::new(Block::new(7, None)), EntityReport::default());
    /// swaps.added = 3;
    /// report.entities.push(swaps);
    /// assert_eq!(serde_json::to_value(&report)?["entities"][0]["added"], 3);
    /// # Ok::<(), serde_json::Error>(())
    /// ```
    pub fn new(block: Block) -> Self {
        Self { block, is_held_back: false, is_full_load: false, requests: 0, entities: Vec::new() }
    }
}

/// What a run did to one table. [`Mirror::on_progress`](crate::Mirror::on_progress) has an example.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EntityReport {
    /// The entity's name.
    pub entity: String,
    /// Rows that the table did not have.
    pub added: u64,
    /// Rows that it had with other values.
    pub changed: u64,
    /// Rows that are gone.
    pub removed: u64,
    /// The fields that the schema says are never null, and that hold null in a row which this run
    /// wrote, since the entity that they refer to does not exist.
    pub dangling: Vec<String>,
}

impl EntityReport {
    pub(crate) fn of(entity: &str) -> Self {
        Self { entity: entity.to_owned(), ..Self::default() }
    }
}
