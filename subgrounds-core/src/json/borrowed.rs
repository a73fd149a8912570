use std::borrow::Cow;
use std::fmt;

use serde::de::DeserializeOwned;

use super::{HIDDEN_PREFIX, scan};
use crate::{Error, ErrorKind};

/// A borrowed JSON value that is read directly from the text of a response.
///
/// A method that does not apply to the value's type returns `None` or an empty iterator.
#[derive(Clone, Copy)]
pub struct JsonRef<'a>(pub(super) &'a str);

impl<'a> JsonRef<'a> {
    /// JSON's `null`.
    pub const NULL: Self = Self("null");

    /// Returns true if this value is `null`.
    pub fn is_null(self) -> bool {
        self.0.starts_with('n')
    }

    /// Returns true if this value is a list (a JSON array).
    #[doc(alias = "is_array")]
    pub fn is_list(self) -> bool {
        self.0.starts_with('[')
    }

    /// Returns true if this value is an object.
    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    /// Returns the contents of a string, or `None` if this value is not a string.
    #[inline]
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        let inner = self.0.strip_prefix('"')?.strip_suffix('"')?;
        match memchr::memchr(b'\\', inner.as_bytes()) {
            None => Some(Cow::Borrowed(inner)),
            Some(_) => serde_json::from_str(self.0).ok().map(Cow::Owned),
        }
    }

    /// Returns the value of a JSON `true` or `false`, or `None` for any other value.
    pub fn as_bool(self) -> Option<bool> {
        self.0.parse().ok()
    }

    /// Returns the value of a JSON integer, or `None` for any other value.
    ///
    /// Subgraphs send only `Int` fields as JSON integers. Wider numbers arrive as strings.
    pub fn as_i64(self) -> Option<i64> {
        self.0.parse().ok()
    }

    /// Returns the contents of a string, or the JSON text of a number or boolean.
    ///
    /// Returns `None` for a list, an object or `null`.
    #[inline]
    pub fn scalar_text(self) -> Option<Cow<'a, str>> {
        match self.0.as_bytes().first()? {
            b'"' => self.as_str(),
            b'[' | b'{' | b'n' => None,
            _ => Some(Cow::Borrowed(self.0)),
        }
    }

    /// Returns the value for `key`, or `None` if this value is not an object with that key.
    pub fn get(self, key: &str) -> Option<Self> {
        self.all_members().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// Returns an iterator over the items of a list.
    pub fn items(self) -> impl Iterator<Item = JsonRef<'a>> {
        self.parts(self.is_list()).map(|(item, _)| item)
    }

    /// Returns an iterator over the keys and values of an object, in the order of the response.
    #[doc(alias = "entries")]
    pub fn members(self) -> impl Iterator<Item = (&'a str, JsonRef<'a>)> {
        self.all_members().filter(|(key, _)| !key.starts_with(HIDDEN_PREFIX))
    }

    /// Decodes the value with serde.
    pub fn deserialize<T: DeserializeOwned>(self) -> Result<T, Error> {
        serde_json::from_str(&self.text())
            .map_err(|error| Error::new(ErrorKind::Decode, error.to_string()))
    }

    /// Returns the value as JSON text, on a single line.
    pub fn text(self) -> Cow<'a, str> {
        let bytes = self.0.as_bytes();
        let is_clean =
            !self.0.contains(HIDDEN_PREFIX) && memchr::memchr2(b'\n', b'\r', bytes).is_none();
        if is_clean {
            return Cow::Borrowed(self.0);
        }
        let mut text = String::with_capacity(self.0.len());
        self.write_clean(&mut text);
        Cow::Owned(text)
    }

    fn write_clean(self, out: &mut String) {
        if self.is_list() {
            super::write_list(out, self.items(), |out, item| item.write_clean(out));
        } else if self.is_object() {
            super::write_object(out, self.members(), |out, value| value.write_clean(out));
        } else {
            out.push_str(self.0);
        }
    }

    /// Returns the text as the server sent it, including hidden members.
    pub(crate) fn raw(self) -> &'a str {
        self.0
    }

    /// Like `members`, but includes hidden members. Keys are GraphQL names, so need no unescaping.
    #[inline]
    pub(crate) fn all_members(self) -> impl Iterator<Item = (&'a str, JsonRef<'a>)> {
        let mut parts = self.parts(self.is_object());
        std::iter::from_fn(move || {
            let (key, value) = (parts.next()?.0.0, parts.next()?.0);
            Some((key.get(1..key.len().saturating_sub(1))?, value))
        })
    }

    /// Yields a list's items, or an object's keys and values alternately, each with its nesting
    /// depth.
    #[inline]
    pub(super) fn parts(self, has_parts: bool) -> impl Iterator<Item = (JsonRef<'a>, usize)> {
        let text = if has_parts { self.0 } else { "" };
        let mut at = 1;
        std::iter::from_fn(move || {
            let start = scan::next_start(text.as_bytes(), at)?;
            let (end, depth) = scan::value_end(text.as_bytes(), start);
            at = end;
            Some((JsonRef(text.get(start..end)?), depth))
        })
    }
}

impl fmt::Display for JsonRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text())
    }
}

impl fmt::Debug for JsonRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
