use std::fmt;
use std::str::FromStr;

use crate::SchemaError;

/// The deepest that lists may nest in a type. This bounds every recursion over a type.
const MAX_LIST_DEPTH: usize = 16;

/// A reference to a type, with its list and non-null wrappers, such as `[Swap!]!`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TypeRef {
    /// A nullable named type, such as `Swap`.
    Named(String),
    /// A nullable list, such as `[Swap]`.
    List(Box<TypeRef>),
    /// A non-null type, such as `Swap!`.
    NonNull(Box<TypeRef>),
}

impl TypeRef {
    /// Creates a nullable reference to the type `name`.
    pub fn named(name: impl Into<String>) -> Self {
        Self::Named(name.into())
    }

    /// Creates the type `[name!]!`.
    pub fn non_null_list(name: impl Into<String>) -> Self {
        Self::named(name).non_null().list().non_null()
    }

    /// Returns a nullable list of this type.
    #[must_use]
    pub fn list(self) -> Self {
        Self::List(Box::new(self))
    }

    /// Returns the non-null form of this type.
    #[must_use]
    pub fn non_null(self) -> Self {
        if self.is_non_null() { self } else { Self::NonNull(Box::new(self)) }
    }

    /// Returns the name inside all lists and `!` marks: `Swap` for `[Swap!]!`.
    pub fn name(&self) -> &str {
        match self {
            Self::Named(name) => name,
            Self::List(inner) | Self::NonNull(inner) => inner.name(),
        }
    }

    /// Returns this type without its outer `!`.
    pub fn nullable(&self) -> &Self {
        match self {
            Self::NonNull(inner) => inner.nullable(),
            other => other,
        }
    }

    /// Returns the type of the items, if this is a list.
    pub fn item(&self) -> Option<&Self> {
        match self.nullable() {
            Self::List(item) => Some(item),
            _ => None,
        }
    }

    /// Returns `true` if this is a list, nullable or not.
    pub fn is_list(&self) -> bool {
        self.item().is_some()
    }

    /// Returns `true` if a value of this type is never null.
    pub fn is_non_null(&self) -> bool {
        matches!(self, Self::NonNull(_))
    }

    fn parse(text: &str, depth: usize) -> Option<Self> {
        let inner = text.strip_suffix('!');
        let bare = inner.unwrap_or(text).trim();
        let parsed = match bare.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            Some(item) if depth < MAX_LIST_DEPTH => Self::parse(item.trim(), depth + 1)?.list(),
            _ => crate::syntax::is_name(bare).then(|| Self::named(bare))?,
        };
        Some(if inner.is_some() { parsed.non_null() } else { parsed })
    }
}

impl fmt::Display for TypeRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => f.write_str(name),
            Self::List(item) => write!(f, "[{item}]"),
            Self::NonNull(inner) => write!(f, "{inner}!"),
        }
    }
}

impl FromStr for TypeRef {
    type Err = SchemaError;

    fn from_str(text: &str) -> Result<Self, SchemaError> {
        Self::parse(text.trim(), 0)
            .ok_or_else(|| SchemaError::new(format!("`{text}` is not a GraphQL type")))
    }
}
