//! Keeps every API schema that `Subgraph::schema` has returned a reference to.

use std::sync::OnceLock;

use subgrounds_schema::Schema;

/// An append-only list of schemas. A reference into the list stays valid as long as the subgraph
/// lives, even after a redeployment replaces the API.
#[derive(Default)]
pub(crate) struct ApiHistory(OnceLock<Box<(Schema, ApiHistory)>>);

impl ApiHistory {
    pub(crate) fn lend(&self, api: &Schema) -> &Schema {
        let mut rest = self;
        loop {
            let (lent, later) = &**rest.0.get_or_init(|| Box::new((api.clone(), Self::default())));
            if lent == api {
                return lent;
            }
            rest = later;
        }
    }
}
