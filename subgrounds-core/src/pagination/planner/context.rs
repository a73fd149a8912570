//! What all the lists of one read share.

use std::collections::{BTreeMap, BTreeSet};

use subgrounds_schema::{FieldMeta, Schema, TypeRef};

use crate::filter::Collation;
use crate::pagination::Page;
use crate::query::Selection;

#[derive(Debug)]
pub(super) struct Context {
    pub(super) schema: Schema,
    pub(super) concurrency: u64,
    pub(super) collation: Collation,
    /// The interfaces that are read through their implementors.
    pub(super) interfaces: BTreeMap<String, Implementors>,
}

/// Whether an interface has the same implementors on the server as in the schema. An old snapshot
/// may lack a new implementor, whose rows would then never be read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Implementors {
    Unasked,
    Asked,
    Same,
    Different,
}

impl Implementors {
    pub(super) fn introspection(interface: &str) -> Selection {
        let field = |name: &str| Selection::new(FieldMeta::new(name, TypeRef::named("__")));
        let names = field("possibleTypes").with_selections([field("name")]);
        field("__type").with_argument("name", interface).with_selections([names])
    }

    pub(super) fn from_reply(schema: &Schema, interface: &str, page: &Page) -> Self {
        let listed = page.get("__type").and_then(|it| it.get("possibleTypes"));
        let objects = listed.iter().flat_map(|it| it.items());
        let names: Option<BTreeSet<String>> =
            objects.map(|it| Some(it.view().get("name")?.as_str()?.into_owned())).collect();
        let known = schema.get(interface).map(|it| it.possible_types.iter().cloned().collect());
        if names == known { Self::Same } else { Self::Different }
    }
}
