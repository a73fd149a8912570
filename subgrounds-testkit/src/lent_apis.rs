//! The APIs that one handle has offered.

use std::sync::OnceLock;

use subgrounds_schema::Schema;

/// Lends each API for as long as the handle lives, though a redeployment may replace it.
#[derive(Default)]
pub(crate) struct LentApis(OnceLock<Box<(Schema, LentApis)>>);

impl LentApis {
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
