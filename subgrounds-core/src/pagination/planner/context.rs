//! What all the lists of one read share.

use std::collections::BTreeMap;

use subgrounds_schema::Schema;

use crate::filter::Collation;

#[derive(Debug)]
pub(super) struct Context {
    pub(super) schema: Schema,
    pub(super) concurrency: u64,
    pub(super) collation: Collation,
    /// The interfaces that are read through their implementors.
    pub(super) interfaces: BTreeMap<String, Implementors>,
}

/// Whether the server has the implementors that the schema names. A snapshot may lack a new one,
/// whose rows would then go unread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Implementors {
    Unasked,
    Asked,
    Same,
    Different,
}
