//! Chooses the shortest unique name for each generated struct and enum.

use std::collections::{BTreeMap, BTreeSet};

use subgrounds_schema::naming::{snake_case, upper_camel_case};

use super::location::QueryLocation;

/// Names that the module imports or gets from a prelude, which a generated type must not use.
const TAKEN: &str = "BigDecimal BigInt BlockId Box Bytes ChildKey Clone Debug Default Direction \
    Displayed Filter Int8 Interval Json ListQuery Many Maybe None One Option Order Reference \
    RootQuery Select Self Some String TextQuery Timestamp Vec";
/// Words in an operation's name that say nothing about its rows.
const FILLERS: [&str; 6] = ["get", "fetch", "find", "load", "query", "read"];

pub(super) struct TypeNames {
    taken: BTreeSet<String>,
    /// The last numeric suffix that was appended to each name.
    numbers: BTreeMap<String, u32>,
}

impl TypeNames {
    pub(super) fn new() -> Self {
        Self { taken: TAKEN.split(' ').map(str::to_owned).collect(), numbers: BTreeMap::new() }
    }

    /// Reserves the first of these names that is free. If none is, appends a number to the last.
    pub(super) fn take(&mut self, wanted: &[String]) -> String {
        if let Some(name) = wanted.iter().find(|it| self.taken.insert((*it).clone())) {
            return name.clone();
        }
        let last = wanted.last().map_or("Row", |it| it);
        let number = self.numbers.entry(last.to_owned()).or_insert(1);
        loop {
            *number += 1;
            if self.taken.insert(format!("{last}{number}")) {
                return format!("{last}{number}");
            }
        }
    }

    /// Frees a name that turned out not to be needed.
    pub(super) fn release(&mut self, name: &str) {
        self.taken.remove(name);
    }
}

type Words = Vec<String>;

fn words(name: &str) -> Words {
    snake_case(name).split('_').filter(|it| !it.is_empty()).map(str::to_owned).collect()
}

fn is_same_noun(one: &str, other: &str) -> bool {
    let is_plural_of = |plural: &str, singular: &str| match plural.strip_suffix("ies") {
        Some(stem) if singular.strip_suffix('y') == Some(stem) => true,
        _ => matches!(plural.strip_prefix(singular), Some("" | "s" | "es")),
    };
    is_plural_of(one, other) || is_plural_of(other, one)
}

/// Concatenates two names, skipping the words of `second` that `first` already has.
fn joined(first: &[String], second: &[String]) -> Words {
    let added = second.iter().filter(|word| !first.iter().any(|it| is_same_noun(it, word)));
    first.iter().chain(added).cloned().collect()
}

/// Makes the entity's words singular. A row is one entity, so `topSwaps` becomes `TopSwap`.
fn in_singular(name: Words, entity: &[String]) -> Words {
    let singular =
        |word: String| entity.iter().find(|it| is_same_noun(it, &word)).cloned().unwrap_or(word);
    name.into_iter().map(singular).collect()
}

fn to_names(candidates: impl IntoIterator<Item = Words>, suffix: &str) -> Vec<String> {
    let candidates = candidates.into_iter().filter(|it| !it.is_empty());
    let names = candidates.map(|it| upper_camel_case(&it.join("_")) + suffix);
    names.filter(|it| it.starts_with(|first: char| first.is_ascii_uppercase())).collect()
}

/// Returns candidate names for a selection from an entity, best first: `SwapRow`, then names based
/// on the field's key, its parent's key or its operation.
pub(super) fn for_selection(entity: &str, location: &QueryLocation, suffix: &str) -> Vec<String> {
    let entity = words(entity);
    let keys: Vec<Words> = location.keys.iter().map(|it| words(it)).collect();
    let key = in_singular(keys.last().cloned().unwrap_or_default(), &entity);
    let full_operation = words(location.definition.as_deref().unwrap_or_default());
    let mut operation = full_operation.clone();
    operation.retain(|it| !FILLERS.contains(&it.as_str()));
    let mut candidates = vec![entity.clone()];
    match &keys[..] {
        [.., parent, _] => {
            let path = keys.iter().fold(operation.clone(), |path, key| joined(&path, key));
            let level = format!("level{}", keys.len());
            candidates.extend([key.clone(), joined(parent, &key), joined(&operation, &key)]);
            // A recursive selection has the same key at each level, so the level is the last
            // resort.
            candidates.extend([path.clone(), joined(&path, &[level])]);
        }
        _ => {
            let named = |operation: Words| joined(&in_singular(operation, &entity), &key);
            candidates.extend([key.clone(), named(operation), named(full_operation)]);
        }
    }
    to_names(candidates, suffix)
}

/// Names the struct that holds only an entity's id. Many queries share that struct, so it is not
/// named after any of them.
pub(super) fn for_id(entity: &str) -> Vec<String> {
    to_names([words(entity)], "IdRow")
}

pub(super) fn for_fragment(name: &str, entity: &str) -> Vec<String> {
    let own = [to_names([words(name)], ""), to_names([words(name)], "Fragment")].concat();
    if own.is_empty() { to_names([words(entity)], "Fragment") } else { own }
}

/// Names the type alias for an operation's tuple of queries.
pub(super) fn for_operation(function: &str) -> Vec<String> {
    to_names([joined(&words(function.trim_start_matches("r#")), &["query".to_owned()])], "")
}
