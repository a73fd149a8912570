//! The rows, in one table for each entity and for each interval of an aggregation.

mod collation;
mod file;
mod index;
mod load;
mod record;
mod scalar;
mod table;

pub use collation::Collation;
pub(crate) use load::Loader;
pub(crate) use record::{Cell, Record, items, push_item};
pub(crate) use scalar::Scalar;
use subgrounds_schema::EntitySchema;
pub(crate) use table::{Column, ID, Table};

/// graph-node stores block numbers as signed 32-bit integers.
pub(crate) const LAST_BLOCK: u32 = i32::MAX as u32;

pub(crate) struct Store {
    pub(crate) schema: EntitySchema,
    pub(crate) collation: Collation,
    /// Whether a row may leave out a required field.
    pub(crate) fills_required: bool,
    tables: Vec<Table>,
}

impl Store {
    /// The tables that hold an entity, an aggregation, or the implementors of an interface.
    pub(crate) fn tables_of(&self, type_name: &str, interval: Option<&str>) -> Vec<&Table> {
        let holds = |table: &&Table| {
            (table.name == type_name || table.interfaces.iter().any(|name| name == type_name))
                && table.interval.as_deref() == interval
        };
        self.tables.iter().filter(holds).collect()
    }

    /// Returns the highest block at which a version starts or ends.
    pub(crate) fn last_change(&self) -> u32 {
        self.tables.iter().map(|table| table.last_change).max().unwrap_or(0)
    }
}
