use serde::{Deserialize, Serialize};
use subgrounds_core::Block;

/// A summary of one call to [`Mirror::sync`](crate::Mirror::sync). See that method for an example.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The block that the tables are now at.
    pub block: Block,
    /// True if the sync could not confirm the head, that is, could not rule out a reorg while it
    /// read. The tables are then at a block that is deep enough to be final, or still at their
    /// previous block if that is later.
    pub is_held_back: bool,
    /// True if the sync completed a load of every table: the first load, a reset, or a reload for a
    /// new deployment.
    pub is_full_load: bool,
    /// The number of requests that the sync sent to read the rows.
    pub requests: u64,
    /// A report for each table, sorted by entity name.
    pub entities: Vec<EntityReport>,
}

impl Report {
    /// Creates a report of a sync that reached `block` and changed nothing. Use it to test code
    /// that handles reports.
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

/// The changes that a sync made to one table. See
/// [`Mirror::on_progress`](crate::Mirror::on_progress) for an example.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EntityReport {
    /// The entity's name.
    pub entity: String,
    /// The number of rows inserted. After a full load or a reload, this is every row of the table.
    pub added: u64,
    /// The number of existing rows whose values changed.
    pub changed: u64,
    /// The number of rows deleted.
    pub removed: u64,
    /// The non-null reference fields that this sync stored as null in at least one row, because the
    /// referenced entity does not exist.
    pub dangling: Vec<String>,
}

impl EntityReport {
    pub(crate) fn of(entity: &str) -> Self {
        Self { entity: entity.to_owned(), ..Self::default() }
    }
}
