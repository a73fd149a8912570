use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::answer::Part;
use crate::json::write_object;
use crate::{Error, ErrorKind, Json};

/// The `data` object of one GraphQL reply. Its values refer to the reply's bytes without copying.
#[derive(Clone, Default)]
pub struct Page {
    roots: BTreeMap<String, RootValue>,
}

#[derive(Clone)]
struct RootValue {
    value: Json,
    rows: Option<Vec<Json>>,
}

/// A GraphQL reply. graph-node can send data, errors, both or neither.
pub(crate) struct Reply {
    pub(crate) page: Option<Page>,
    pub(crate) errors: Vec<String>,
}

impl Reply {
    /// An indexer that is queried directly may wrap the reply in a string, next to its attestation.
    pub(crate) fn parse(body: &Arc<String>) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Attested {
            #[serde(rename = "graphQLResponse")]
            reply: String,
        }
        let reply = Self::parse_plain(body)?;
        if reply.page.is_none()
            && reply.errors.is_empty()
            && let Ok(attested) = serde_json::from_str::<Attested>(body)
        {
            return Self::parse_plain(&Arc::new(attested.reply));
        }
        Ok(reply)
    }

    fn parse_plain(body: &Arc<String>) -> Result<Self, Error> {
        #[derive(Deserialize)]
        #[serde(expecting = "a GraphQL reply")]
        struct Envelope<'a> {
            #[serde(borrow)]
            data: Option<BTreeMap<String, &'a RawValue>>,
            errors: Option<serde_json::Value>,
        }
        let envelope: Envelope<'_> = serde_json::from_str(body.trim_start_matches('\u{feff}'))
            .map_err(|error| Error::new(ErrorKind::Network, error.to_string()))?;
        let page = envelope.data.map(|data| {
            let roots = data.into_iter().map(|(key, raw)| {
                let value = Json::within(body, raw.get());
                Ok((key, RootValue { rows: value.split_checked()?, value }))
            });
            Ok::<_, Error>(Page { roots: roots.collect::<Result<_, Error>>()? })
        });
        let message = |error: &serde_json::Value| {
            let text = error.get("message").unwrap_or(error);
            text.as_str().map_or_else(|| text.to_string(), str::to_owned)
        };
        let errors = match &envelope.errors {
            Some(serde_json::Value::Array(errors)) => errors.iter().map(message).collect(),
            other => other.iter().map(message).collect(),
        };
        Ok(Self { page: page.transpose()?, errors })
    }
}

impl Page {
    /// Parses the body of a GraphQL reply.
    ///
    /// Returns an error if the body is not a GraphQL reply in UTF-8, if the reply contains errors,
    /// or if it has no `data`.
    pub fn from_reply(body: impl Into<Vec<u8>>) -> Result<Self, Error> {
        let body = String::from_utf8(body.into())
            .map_err(|_| Error::new(ErrorKind::Network, "the reply is not UTF-8"))?;
        let Reply { page, errors } = Reply::parse(&Arc::new(body))?;
        if !errors.is_empty() {
            let error = Error::new(ErrorKind::Rejected, errors.join("; "));
            return Err(error.with_server_messages(errors));
        }
        page.ok_or_else(|| Error::new(ErrorKind::Network, "the reply has no data"))
    }

    /// Returns the value of the root field whose response key (its alias, or else its name) is
    /// `key`.
    pub fn get(&self, key: &str) -> Option<&Json> {
        self.roots.get(key).map(|root| &root.value)
    }

    /// Returns the rows of the root list whose response key is `key`.
    ///
    /// Returns an error if the page has no such key, or if its value is not a list.
    pub fn rows(&self, key: &str) -> Result<&[Json], Error> {
        self.root(key)?
            .rows
            .as_deref()
            .ok_or_else(|| Error::pagination(format!("the server's `{key}` is not a list")))
    }

    /// Returns an iterator over the root fields' response keys and values, sorted by key.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Json)> {
        self.roots.iter().map(|(key, root)| (key.as_str(), &root.value))
    }

    pub(crate) fn value(&self, key: &str) -> Result<&Json, Error> {
        self.root(key).map(|root| &root.value)
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<Json> {
        self.roots.remove(key).map(|root| root.value)
    }

    pub(crate) fn rename(&mut self, old_key: &str, new_key: String) {
        let root = self.roots.remove(old_key);
        self.roots.extend(root.map(|root| (new_key, root)));
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = (&str, Part)> {
        self.roots.iter().map(|(key, root)| {
            let part =
                root.rows.clone().map_or_else(|| Part::Value(root.value.clone()), Part::Rows);
            (key.as_str(), part)
        })
    }

    fn root(&self, key: &str) -> Result<&RootValue, Error> {
        self.roots.get(key).ok_or_else(|| Error::pagination(format!("the reply has no `{key}`")))
    }
}

impl fmt::Debug for Page {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        write_object(&mut text, self.iter(), |out, value| out.push_str(&value.view().text()));
        write!(f, "Page({})", crate::error::excerpt(&text, 200))
    }
}
