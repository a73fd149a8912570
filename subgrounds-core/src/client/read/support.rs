//! Finds out what a server supports, because a snapshot may declare more or less than the server
//! has.

use subgrounds_schema::Schema;

use super::sender::Sender;
use super::session::Session;
use crate::ErrorKind;
use crate::client::http::Failure;
use crate::client::pin::{BlockSupport, PARENT_HASH, Probes, TIMESTAMP};
use crate::lock::lock;

/// The fields of `_meta`'s block that older versions of graph-node lack.
const NEWER_FIELDS: [&str; 2] = [PARENT_HASH, TIMESTAMP];

impl Sender {
    /// Returns the server's block features: from the server's own schema if the client has fetched
    /// it, and otherwise from the query's snapshot.
    pub(crate) fn block_support(&self, snapshot: Option<&Schema>) -> BlockSupport {
        match (self.group.known_schema(), snapshot) {
            (Some(schema), _) => BlockSupport::of_server(&schema),
            (None, None) => BlockSupport::full(),
            (None, Some(snapshot)) => {
                let mut support = BlockSupport::of_snapshot(snapshot);
                // `max_age` needs the timestamp, and an old or minimal snapshot may omit it
                // although the server has it.
                if self.client.options.max_age.is_some() && snapshot.is_subgraph() {
                    support.has_meta = true;
                    support.meta_fields.retain(|it| *it != TIMESTAMP);
                    support.meta_fields.push(TIMESTAMP);
                }
                support
            }
        }
    }
}

impl Session {
    /// Returns the optional fields of `_meta` that the schema has and the server has not rejected.
    pub(super) fn meta_fields(&self) -> Vec<&'static str> {
        let fields = lock(&self.pin).support.meta_fields.clone();
        self.without_refused(fields)
    }

    /// Like `meta_fields`, for a parent lookup. It ignores the snapshot, which may be older than
    /// the server.
    pub(super) fn meta_fields_for_lookups(&self) -> Vec<&'static str> {
        self.without_refused(self.sender.block_support(None).meta_fields)
    }

    fn without_refused(&self, mut fields: Vec<&'static str>) -> Vec<&'static str> {
        fields.retain(|it| !self.sender.endpoint().lacks_block_field(it));
        fields
    }

    /// Returns whether the server rejected the probes because it is too old to have some of their
    /// fields. Later probes then omit those fields.
    pub(super) fn learn_missing_fields(&self, probes: &Probes, failure: &Failure) -> bool {
        let is_refused = |field: &&str| {
            let names = |it: &String| it.contains("_Block_") && it.contains(field);
            probes.fields().contains(field)
                && failure.error.kind() == ErrorKind::Rejected
                && failure.error.server_messages().iter().any(names)
        };
        let missing = NEWER_FIELDS.into_iter().filter(is_refused);
        missing.inspect(|field| self.sender.endpoint().note_missing_block_field(field)).count() > 0
    }

    /// Returns whether the server rejected a `_meta` or a `block` that its own schema turns out to
    /// lack. The client then uses the server's schema instead of the snapshot.
    pub(super) async fn learn_missing_support(&self, failure: &Failure) -> bool {
        let is_refusal =
            failure.error.kind() == ErrorKind::Rejected || failure.error.status() == Some(400);
        let names = ["_meta", "_Meta_", "_Block_", "Block_height", "\"block\""];
        if !is_refusal || !names.iter().any(|it| failure.error.message().contains(it)) {
            return false;
        }
        let Ok(schema) = self.sender.schema().await else { return false };
        let (real, mut pin) = (BlockSupport::of_server(&schema), lock(&self.pin));
        if real.covers(&pin.support) {
            return false;
        }
        pin.support = real;
        self.sender.group.distrust_snapshots();
        true
    }
}
