//! Values that the client adds to a document's rows, for the columns of a typed query's tables.

use std::fmt;
use std::sync::Arc;

use super::Selection;
use crate::json::{write_list, write_object};
use crate::{Error, Json, JsonRef};

type Compute = dyn Fn(JsonRef<'_>) -> Result<Json, Error> + Send + Sync;

#[derive(Clone)]
pub(crate) struct ComputedField {
    /// The fields and fragments from the root to the object that the value is added to.
    pub(crate) path: Vec<Selection>,
    pub(crate) key: String,
    /// The name of the subgraph scalar that the value is treated as.
    pub(crate) scalar: &'static str,
    pub(crate) compute: Arc<Compute>,
}

/// Returns a row of a root field with all its computed values added.
pub(crate) fn with_computed(
    fields: &[ComputedField],
    root: &str,
    row: &Json,
) -> Result<Json, Error> {
    fields.iter().try_fold(row.clone(), |row, field| match field.path.split_first() {
        Some((first, rest)) if first.key() == root => field.add_to(&row, rest),
        _ => Ok(row),
    })
}

impl ComputedField {
    fn add_to(&self, value: &Json, path: &[Selection]) -> Result<Json, Error> {
        let (view, mut text) = (value.view(), String::new());
        match path.split_first() {
            _ if view.is_null() => return Ok(value.clone()),
            _ if view.is_list() => {
                let items: Vec<Json> =
                    value.items().map(|it| self.add_to(&it, path)).collect::<Result<_, _>>()?;
                write_list(&mut text, &items, |out, it| out.push_str(it.view().raw()));
            }
            None => return Ok(value.with_member(&self.key, (self.compute)(view)?.view())),
            // An enum that derives `Select` always selects `__typename`.
            Some((fragment, rest)) if !fragment.is_field() => {
                let is_meant = view
                    .get("__typename")
                    .and_then(JsonRef::as_str)
                    .is_some_and(|it| it == fragment.name());
                return if is_meant { self.add_to(value, rest) } else { Ok(value.clone()) };
            }
            Some((field, rest)) => {
                let Some(inner) = value.get(field.key()) else { return Ok(value.clone()) };
                let inner = self.add_to(&inner, rest)?;
                let members = view
                    .all_members()
                    .map(|(key, it)| (key, if key == field.key() { inner.view() } else { it }));
                write_object(&mut text, members, |out, it| out.push_str(it.raw()));
            }
        }
        Ok(Json::from_valid(text))
    }
}

impl fmt::Debug for ComputedField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.key)
    }
}
