use std::collections::BTreeMap;

use super::InputValue;
use crate::{Error, Json};

/// The values of a document's variables, by name without the `$`.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[serde(transparent)]
pub struct Variables(BTreeMap<String, InputValue>);

impl Variables {
    /// Creates an empty set of variables.
    pub fn new() -> Self {
        Self::default()
    }

    /// Parses variables from a JSON object, without losing any digit of a number.
    ///
    /// Returns an error if `text` is not a JSON object.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}');
        let json: Json = text.parse().map_err(|error: Error| Error::invalid(error.message()))?;
        match InputValue::from(json) {
            InputValue::Object(members) => Ok(Self(members)),
            _ => Err(Error::invalid(r#"variables must be a JSON object, such as {"first": 10}"#)),
        }
    }

    /// Returns these variables with `name` set to `value`.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, value: impl Into<InputValue>) -> Self {
        self.insert(name, value);
        self
    }

    /// Sets the variable `name`, written without its `$`, replacing any earlier value.
    pub fn insert(&mut self, name: impl Into<String>, value: impl Into<InputValue>) {
        self.0.insert(name.into(), value.into());
    }

    /// Returns the value of the variable `name`, if it is set.
    pub fn get(&self, name: &str) -> Option<&InputValue> {
        self.0.get(name)
    }

    /// Returns `true` if the variable `name` is set, even to `null`.
    pub fn contains(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Returns `true` if no variable is set.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns an iterator over the names and values, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &InputValue)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }
}

impl<K: Into<String>, V: Into<InputValue>> Extend<(K, V)> for Variables {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, variables: I) {
        variables.into_iter().for_each(|(name, value)| self.insert(name, value));
    }
}

impl<K: Into<String>, V: Into<InputValue>> FromIterator<(K, V)> for Variables {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(variables: I) -> Self {
        let mut all = Self::new();
        all.extend(variables);
        all
    }
}

impl IntoIterator for Variables {
    type Item = (String, InputValue);
    type IntoIter = std::collections::btree_map::IntoIter<String, InputValue>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
