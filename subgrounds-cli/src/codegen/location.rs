//! Locations in the GraphQL text, used in error messages and to name generated types.

use std::fmt;

/// The reason why part of a query cannot be written as a typed query.
pub(super) struct Untyped {
    pub(super) location: QueryLocation,
    pub(super) cause: String,
}

/// The path to a field within an operation or a fragment.
#[derive(Clone)]
pub(super) struct QueryLocation {
    pub(super) definition: Option<String>,
    pub(super) keys: Vec<String>,
}

impl QueryLocation {
    pub(super) fn of(definition: Option<&str>) -> Self {
        Self { definition: definition.map(str::to_owned), keys: Vec::new() }
    }

    pub(super) fn at(&self, key: &str) -> Self {
        Self {
            definition: self.definition.clone(),
            keys: [&self.keys[..], &[key.to_owned()]].concat(),
        }
    }

    pub(super) fn untyped(&self, cause: impl Into<String>) -> Untyped {
        Untyped { location: self.clone(), cause: cause.into() }
    }
}

impl fmt::Display for QueryLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.keys.join("."), &self.definition) {
            (keys, None) if keys.is_empty() => f.write_str("the query"),
            (keys, Some(name)) if keys.is_empty() => write!(f, "`{name}`"),
            (keys, None) => write!(f, "`{keys}`"),
            (keys, Some(name)) => write!(f, "`{keys}` in `{name}`"),
        }
    }
}
