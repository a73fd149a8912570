//! The untyped representation of a filter.

use std::mem::discriminant;

use crate::Error;
use crate::query::InputValue;

/// graph-node allows brackets to nest 50 deep, and each `and` or `or` uses two levels.
const MAX_DEPTH: usize = 23;

#[derive(Clone, Debug)]
pub(in crate::typed) enum Condition {
    Column {
        field: &'static str,
        suffix: &'static str,
        value: InputValue,
    },
    /// At least one entity that the field refers to matches the inner condition.
    Child {
        field: &'static str,
        inner: Box<Condition>,
    },
    All(Vec<Condition>, usize),
    Any(Vec<Condition>, usize),
    Fault(Error),
}

impl Condition {
    pub(in crate::typed) fn column(
        field: &'static str,
        suffix: &'static str,
        value: InputValue,
    ) -> Self {
        Self::Column { field, suffix, value }
    }

    /// Matches no row. Every server treats an empty `id_in` as false, but an interface with no `id`
    /// needs an empty `or`.
    pub(in crate::typed) fn nothing(has_id: bool) -> Self {
        if has_id { Self::column("id", "_in", InputValue::List(Vec::new())) } else { Self::any([]) }
    }

    pub(in crate::typed) fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::group(conditions, Self::All)
    }

    pub(in crate::typed) fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::group(conditions, Self::Any)
    }

    pub(in crate::typed) fn child(field: &'static str, inner: Self) -> Self {
        if inner.has_child() {
            let fault =
                Error::invalid(format!("the filter on `{field}` reaches two references deep"));
            return Self::Fault(
                fault
                    .with_advice("The server follows only one; filter on the inner reference's id"),
            );
        }
        Self::Child { field, inner: Box::new(inner) }
    }

    /// Groups of the same kind are flattened, so a filter built in a loop stays shallow.
    fn group(
        conditions: impl IntoIterator<Item = Self>,
        make: fn(Vec<Self>, usize) -> Self,
    ) -> Self {
        let (mut parts, mut depth) = (Vec::new(), 1);
        let kind = discriminant(&make(Vec::new(), 0));
        for condition in conditions {
            let is_alike = discriminant(&condition) == kind;
            let (inner, inner_depth) = match condition {
                Self::All(inner, depth) | Self::Any(inner, depth) if is_alike => (inner, depth),
                fault @ Self::Fault(_) => return fault,
                single => {
                    let depth = single.depth() + 1;
                    (vec![single], depth)
                }
            };
            depth = depth.max(inner_depth);
            if parts.is_empty() { parts = inner } else { parts.extend(inner) }
        }
        match <[Self; 1]>::try_from(parts) {
            Ok([only]) => only,
            Err(_) if depth > MAX_DEPTH => Self::Fault(Error::invalid(format!(
                "`and` and `or` alternate more than {MAX_DEPTH} deep, which the server refuses"
            ))),
            Err(parts) => make(parts, depth),
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::All(_, depth) | Self::Any(_, depth) => *depth,
            Self::Child { inner, .. } => inner.depth(),
            Self::Column { .. } | Self::Fault(_) => 0,
        }
    }

    fn has_child(&self) -> bool {
        match self {
            Self::Child { .. } => true,
            Self::All(parts, _) | Self::Any(parts, _) => parts.iter().any(Self::has_child),
            Self::Column { .. } | Self::Fault(_) => false,
        }
    }
}
