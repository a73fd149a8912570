//! One schema with the types and fields of several.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashSet};

use crate::{Schema, SchemaError, TypeMeta};

impl Schema {
    /// Returns a schema with every type, field and enum value that any of `schemas` has. If two
    /// definitions differ, the first is used.
    ///
    /// The command uses it to write the rows of several subgraphs into one table. The macro uses it
    /// to declare the items of a module that is generated from several snapshots.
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
                    add_missing(&mut known.interfaces, &meta.interfaces, |it| it);
                }
                Entry::Occupied(_) => {}
            }
        }
        let query_type = schemas.first().map_or("Query", |it| &it.query_type().name);
        Self::new(query_type, types.into_values().collect(), Vec::new())
    }
}

fn add_missing<T: Clone>(known: &mut Vec<T>, others: &[T], name: fn(&T) -> &String) {
    let names: HashSet<&String> = known.iter().map(name).collect();
    let missing: Vec<T> = others.iter().filter(|it| !names.contains(name(it))).cloned().collect();
    known.extend(missing);
}
