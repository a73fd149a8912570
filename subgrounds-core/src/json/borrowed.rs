use std::borrow::Cow;
use std::fmt;

use serde::de::DeserializeOwned;

use super::{HIDDEN_PREFIX, scan};
use crate::{Error, ErrorKind};

/// A JSON value, read in place from a reply's text.
///
/// Every method that does not suit the value's type gives `None`, or nothing.
#[derive(Clone, Copy)]
pub struct JsonRef<'a>(pub(super) &'a str);

impl<'a> JsonRef<'a> {
    /// JSON's `null`.
    pub const NULL: Self = Self("null");

    /// Whether this is `null`.
    pub fn is_null(self) -> bool {
        self.0.starts_with('n')
    }

    /// Whether this is a list.
    pub fn is_list(self) -> bool {
        self.0.starts_with('[')
    }

    /// Whether this is an object.
    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    /// The text of a string.
    #[inline]
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        let inner = self.0.strip_prefix('"')?.strip_suffix('"')?;
        match memchr::memchr(b'\\', inner.as_bytes()) {
            None => Some(Cow::Borrowed(inner)),
            Some(_) => serde_json::from_str(self.0).ok().map(Cow::Owned),
        }
    }

    /// The value of a JSON `true` or `false`, and `None` for any other.
    pub fn as_bool(self) -> Option<bool> {
        self.0.parse().ok()
    }

    /// A whole number. Subgraphs send only `Int` so; wider numbers come as strings.
    pub fn as_i64(self) -> Option<i64> {
        self.0.parse().ok()
    }

    /// A string's text, or a number or boolean as it is written.
    #[inline]
    pub fn scalar_text(self) -> Option<Cow<'a, str>> {
        match self.0.as_bytes().first()? {
            b'"' => self.as_str(),
            b'[' | b'{' | b'n' => None,
            _ => Some(Cow::Borrowed(self.0)),
        }
    }

    /// The member of an object that has this key.
    pub fn get(self, key: &str) -> Option<Self> {
        self.all_members().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// The items of a list.
    pub fn items(self) -> impl Iterator<Item = JsonRef<'a>> {
        self.parts(self.is_list()).map(|(item, _)| item)
    }

    /// The keys and values of an object, in the reply's order.
    pub fn members(self) -> impl Iterator<Item = (&'a str, JsonRef<'a>)> {
        self.all_members().filter(|(key, _)| !key.starts_with(HIDDEN_PREFIX))
    }

    /// Decodes the value with serde.
    pub fn deserialize<T: DeserializeOwned>(self) -> Result<T, Error> {
        serde_json::from_str(&self.text())
            .map_err(|error| Error::new(ErrorKind::Decode, error.to_string()))
    }

    /// The value as JSON text, on one line.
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

    /// The text as the server sent it, with its hidden members.
    pub(crate) fn raw(self) -> &'a str {
        self.0
    }

    /// Keys are GraphQL names, so they hold no escapes.
    #[inline]
    pub(crate) fn all_members(self) -> impl Iterator<Item = (&'a str, JsonRef<'a>)> {
        let mut parts = self.parts(self.is_object());
        std::iter::from_fn(move || {
            let (key, value) = (parts.next()?.0.0, parts.next()?.0);
            Some((key.get(1..key.len().saturating_sub(1))?, value))
        })
    }

    /// The items of a list, or the keys and values of an object in turn, each with its depth.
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
