//! One schema with the types and fields of several.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use crate::{Schema, SchemaError, TypeMeta};

impl Schema {
    /// Every type, field and enum value that any of these has. Where two differ, the first counts.
    ///
    /// For the command, which writes the rows of several subgraphs into one table.
    #[doc(hidden)]
    pub fn union(schemas: &[&Self]) -> Result<Self, SchemaError> {
        let mut types = BTreeMap::<&str, TypeMeta>::new();
        for meta in schemas.iter().flat_map(|it| it.types()) {
            match types.entry(&meta.name) {
                Entry::Vacant(entry) => drop(entry.insert(meta.clone())),
                Entry::Occupied(known) if known.get().kind == meta.kind => {
                    let known = known.into_mut();
                    add_missing(&mut known.fields, &meta.fields, |it| &it.name);
                    add_missing(&mut known.enum_values, &meta.enum_values, |it| &it.name);
                }
                Entry::Occupied(_) => {}
            }
        }
        let query_type = schemas.first().map_or("Query", |it| &it.query_type().name);
        Self::new(query_type, types.into_values().collect(), Vec::new())
    }
}

fn add_missing<T: Clone>(known: &mut Vec<T>, others: &[T], name: fn(&T) -> &String) {
    let missing = others.iter().filter(|other| known.iter().all(|it| name(it) != name(other)));
    known.extend(missing.cloned().collect::<Vec<_>>());
}
