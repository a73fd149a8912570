use std::cell::Cell;
use std::fmt;

use smallvec::SmallVec;

use crate::error::excerpt;
use crate::query::alias;
use crate::scalar::ScalarError;
use crate::{Error, ErrorKind, JsonRef};

/// Reads a `T` from the JSON object that holds its selected fields.
#[doc(hidden)]
pub struct Reader<T>(Box<ReadFn<T>>);

type ReadFn<T> = dyn Fn(&Object<'_>) -> Result<T, DecodeError> + Send + Sync;

impl<T: 'static> Reader<T> {
    pub fn new(
        read: impl Fn(&Object<'_>) -> Result<T, DecodeError> + Send + Sync + 'static,
    ) -> Self {
        Self(Box::new(read))
    }

    #[inline]
    pub fn read(&self, object: &Object<'_>) -> Result<T, DecodeError> {
        (self.0)(object)
    }

    pub fn map<U: 'static>(self, change: fn(T) -> U) -> Reader<U> {
        Reader::new(move |object| self.read(object).map(change))
    }

    /// A placeholder for an invalid query, which is never sent.
    pub(in crate::typed) fn unused() -> Self {
        Self::new(|_| Err(DecodeError::missing()))
    }
}

impl<T: 'static> Reader<Option<T>> {
    /// Turns a null into an error. `member` names the struct field that has
    /// `#[subgrounds(required)]`.
    pub fn required(self, member: &'static str) -> Reader<T> {
        let null = move || {
            DecodeError::new("it is null, and its field is `required`".to_owned())
                .at(&[member.to_owned()])
        };
        Reader::new(move |object| self.read(object)?.ok_or_else(null))
    }

    pub fn or_else(self, default: fn() -> T) -> Reader<T> {
        Reader::new(move |object| Ok(self.read(object)?.unwrap_or_else(default)))
    }
}

impl<T> fmt::Debug for Reader<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Reader")
    }
}

/// The members of a JSON object, found in one pass.
#[derive(Debug)]
#[doc(hidden)]
pub struct Object<'a> {
    members: SmallVec<[(&'a str, JsonRef<'a>); 16]>,
    /// Fields are mostly read in the order they were selected, so the search starts here.
    next: Cell<usize>,
}

impl<'a> Object<'a> {
    #[inline]
    pub(in crate::typed) fn new(json: JsonRef<'a>) -> Result<Self, DecodeError> {
        if !json.is_object() {
            return Err(DecodeError::unexpected(json));
        }
        let mut members = SmallVec::new();
        json.all_members().for_each(|member| members.push(member));
        Ok(Self { members, next: Cell::new(0) })
    }

    #[inline]
    pub(in crate::typed) fn get(&self, key: &str) -> Result<JsonRef<'a>, DecodeError> {
        let (members, next) = (self.members.as_slice(), self.next.get());
        let index = match members.get(next) {
            Some((name, _)) if *name == key => next,
            _ => members
                .iter()
                .position(|(name, _)| *name == key)
                .ok_or_else(DecodeError::missing)?,
        };
        self.next.set(index + 1);
        Ok(members[index].1)
    }
}

/// The reason that a value could not be read. Each enclosing level adds its keys to the error's
/// path.
#[derive(Debug)]
#[doc(hidden)]
pub struct DecodeError(Box<DecodeFailure>);

#[derive(Debug)]
struct DecodeFailure {
    /// The path to the value, innermost segment first.
    path: Vec<String>,
    /// How many trailing keys of the path being read have already been added to `path`.
    named: usize,
    cause: String,
}

impl DecodeError {
    #[cold]
    fn new(cause: String) -> Self {
        Self(Box::new(DecodeFailure { path: Vec::new(), named: 0, cause }))
    }

    pub(in crate::typed) fn of_scalar(cause: ScalarError) -> Self {
        Self::new(cause.to_string())
    }

    pub(in crate::typed) fn missing() -> Self {
        Self::new("the server left it out".to_owned())
    }

    pub(in crate::typed) fn unexpected(json: JsonRef<'_>) -> Self {
        let json = excerpt(&json.text(), 100);
        Self::new(format!(
            "the server sent {json}, which the snapshot does not allow; run `subgrounds schema check`"
        ))
    }

    /// The error for an interface row whose type has no variant in the enum.
    pub(super) fn no_variant(object: &str, owner: &str) -> Self {
        Self::new(format!(
            "`{owner}` has no variant for a `{object}`; add one, or a `#[subgrounds(other)]` variant"
        ))
    }

    fn name(&mut self, keys: &[String]) {
        let unnamed = &keys[..keys.len().saturating_sub(self.0.named)];
        self.0.path.extend(unnamed.iter().rev().map(|key| format!(".{key}")));
        self.0.named = keys.len();
    }

    /// Records that the error is in item `index` of a list, at `keys` within that item.
    #[cold]
    pub(in crate::typed) fn in_item(mut self, index: usize, keys: &[String]) -> Self {
        self.name(keys);
        self.0.path.push(format!("[{index}]"));
        self
    }

    /// Records that the error is at the end of `keys`, which is a complete path.
    #[cold]
    pub(in crate::typed) fn at(mut self, keys: &[String]) -> Self {
        self.name(keys);
        self.0.named = 0;
        self
    }

    /// Converts to an `Error` about the root field `key`, or about its row at `index`.
    #[cold]
    pub(in crate::typed) fn in_root(
        self,
        key: &str,
        index: Option<u64>,
        row: JsonRef<'_>,
    ) -> Error {
        let DecodeFailure { path, cause, .. } = *self.0;
        let index = index.map(|index| format!("[{index}]")).unwrap_or_default();
        let path: String = path.into_iter().rev().collect();
        let id = row
            .get("id")
            .or(row.get(alias::ID))
            .map(|id| format!(" (id {})", excerpt(&id.text(), 200)));
        let id = id.unwrap_or_default();
        Error::new(ErrorKind::Decode, format!("cannot read `{key}{index}{path}`{id}: {cause}"))
    }
}
