//! JSON values that are read directly from the response text, without being copied.

mod borrowed;
mod merge;
mod scan;

use std::fmt;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

pub use borrowed::JsonRef;
pub(crate) use merge::Merged;

use crate::{Error, ErrorKind};

/// The key prefix of hidden members. They stay in the text, which avoids copying every row, but no
/// public method lists or prints them.
pub(crate) const HIDDEN_PREFIX: &str = "__sg";

/// A query nests at most 50 deep, and each level adds a list and an object.
pub(crate) const MAX_DEPTH: usize = 120;

/// An owned JSON value, such as a row.
///
/// It shares the text of the response that it came from, so cloning it is cheap.
#[derive(Clone)]
pub struct Json {
    text: Arc<String>,
    range: Range<usize>,
}

impl Json {
    /// `text` must be one valid JSON value, with no space around it.
    pub(crate) fn from_valid(text: String) -> Self {
        Self { range: 0..text.len(), text: Arc::new(text) }
    }

    /// `part` must be a valid value inside `text`.
    pub(crate) fn within(text: &Arc<String>, part: &str) -> Self {
        let start = offset(text, part);
        Self { text: Arc::clone(text), range: start..start + part.len() }
    }

    /// Returns an owned `Json` for `part`, which must have been borrowed from this value.
    pub(crate) fn keep(&self, part: JsonRef<'_>) -> Self {
        Self::within(&self.text, part.0)
    }

    /// Borrows the value as a [`JsonRef`], which has the methods for reading it.
    #[inline]
    pub fn view(&self) -> JsonRef<'_> {
        self.text.get(self.range.clone()).map_or(JsonRef::NULL, JsonRef)
    }

    /// Returns the value for `key`, or `None` if this value is not an object with that key.
    pub fn get(&self, key: &str) -> Option<Json> {
        self.view().get(key).map(|member| self.keep(member))
    }

    /// Returns an iterator over the items of a list. It is empty if this value is not a list.
    pub fn items(&self) -> impl Iterator<Item = Json> {
        self.view().items().map(|item| self.keep(item))
    }

    /// Decodes the value with serde.
    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T, Error> {
        self.view().deserialize()
    }

    /// Returns the items if this value is a list. Fails if the value nests too deeply.
    pub(crate) fn split_checked(&self) -> Result<Option<Vec<Json>>, Error> {
        let view = self.view();
        let checked = |(part, depth)| match depth {
            0..MAX_DEPTH => Ok(self.keep(part)),
            _ => Err(Error::new(ErrorKind::Decode, format!("JSON nests over {MAX_DEPTH} deep"))),
        };
        let parts = view.parts(view.is_list() || view.is_object()).map(checked);
        Ok(Some(parts.collect::<Result<_, _>>()?).filter(|_| view.is_list()))
    }

    /// Returns the byte range of `part` in this value's raw text. `part` must be borrowed from it.
    pub(crate) fn range_of(&self, part: JsonRef<'_>) -> Range<usize> {
        let start = offset(self.view().0, part.0);
        start..start + part.0.len()
    }

    /// Returns a copy of this object with one more member.
    pub(crate) fn with_member(&self, key: &str, value: JsonRef<'_>) -> Json {
        let mut text = String::new();
        let members = self.view().all_members().chain([(key, value)]);
        write_object(&mut text, members, |out, value| out.push_str(value.0));
        Self::from_valid(text)
    }
}

fn offset(text: &str, part: &str) -> usize {
    part.as_ptr().addr().saturating_sub(text.as_ptr().addr())
}

pub(crate) fn write_list<T>(
    out: &mut String,
    items: impl IntoIterator<Item = T>,
    write: impl FnMut(&mut String, T),
) {
    write_between(out, ['[', ']'], items, write);
}

pub(crate) fn write_object<'k, T>(
    out: &mut String,
    members: impl IntoIterator<Item = (&'k str, T)>,
    mut write: impl FnMut(&mut String, T),
) {
    write_between(out, ['{', '}'], members, |out, (key, value)| {
        out.extend(["\"", key, "\":"]);
        write(out, value);
    });
}

fn write_between<T>(
    out: &mut String,
    [open, close]: [char; 2],
    parts: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut String, T),
) {
    out.push(open);
    for (index, part) in parts.into_iter().enumerate() {
        if index > 0 {
            out.push(',');
        }
        write(out, part);
    }
    out.push(close);
}

impl From<JsonRef<'_>> for Json {
    fn from(value: JsonRef<'_>) -> Self {
        Self::from_valid(value.0.to_owned())
    }
}

impl FromStr for Json {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let valid: &RawValue = serde_json::from_str(text)
            .map_err(|error| Error::new(ErrorKind::Decode, format!("not valid JSON: {error}")))?;
        let json = Self::from_valid(valid.get().to_owned());
        json.split_checked()?;
        Ok(json)
    }
}

/// Two values are equal if they print the same text.
impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.view().text() == other.view().text()
    }
}

impl Eq for Json {}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.view().fmt(f)
    }
}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl serde::Serialize for Json {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.view().serialize(serializer)
    }
}

impl serde::Serialize for JsonRef<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.is_list() {
            serializer.collect_seq(self.items())
        } else if self.is_object() {
            serializer.collect_map(self.members())
        } else {
            let scalar: serde_json::Value =
                self.deserialize().map_err(serde::ser::Error::custom)?;
            scalar.serialize(serializer)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_found_through_escapes_and_spaces() {
        let long = "x".repeat(70);
        let text =
            format!("{{ \"a\" : [ 1 , \"]\\\\\" , {{\"b\":\"{long}\\\"}}\"}} ],\n\"c\":null }}");
        let json: Json = text.parse().unwrap();
        let items: Vec<_> = json.view().get("a").unwrap().items().collect();
        assert_eq!(items[0].as_i64(), Some(1));
        assert_eq!(items[1].as_str().unwrap(), "]\\");
        assert_eq!(items[2].get("b").unwrap().as_str().unwrap(), format!("{long}\"}}"));
        assert!(json.view().get("c").unwrap().is_null());
    }

    #[test]
    fn helper_fields_are_hidden_but_text_that_looks_like_them_is_kept() {
        let json: Json = r#"{"a":[{"__sg_id":1}],"b":"__sg_id","__sg_k":2}"#.parse().unwrap();
        assert_eq!(json.to_string(), r#"{"a":[{}],"b":"__sg_id"}"#);
        assert_eq!(serde_json::to_string(&json).unwrap(), json.to_string());
    }
}
