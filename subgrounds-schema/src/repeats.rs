//! Removes repeated names. graph-node serves a schema that lists a name twice, and uses the first.

use std::collections::HashSet;
use std::sync::Arc;

use crate::{DirectiveMeta, TypeMeta};

/// Keeps only the first member with each name.
pub(crate) fn merge_members(meta: &mut TypeMeta) {
    keep_first(&mut meta.fields, |it| &it.name);
    keep_first(&mut meta.input_fields, |it| &it.name);
    keep_first(&mut meta.enum_values, |it| &it.name);
    keep_first(&mut meta.interfaces, |it| it);
    for field in &mut meta.fields {
        keep_first(&mut Arc::make_mut(field).arguments, |it| &it.name);
    }
}

pub(crate) fn merge_directives(directives: &mut Vec<DirectiveMeta>) {
    keep_first(directives, |it| &it.name);
    directives.iter_mut().for_each(|directive| keep_first(&mut directive.arguments, |it| &it.name));
}

pub(crate) fn keep_first<T>(items: &mut Vec<T>, name: impl Fn(&T) -> &String) {
    if items.len() < 2 {
        return;
    }
    let mut seen = HashSet::with_capacity(items.len());
    let is_first: Vec<bool> = items.iter().map(|item| seen.insert(name(item))).collect();
    let mut is_first = is_first.into_iter();
    items.retain(|_| is_first.next().unwrap_or(true));
}
