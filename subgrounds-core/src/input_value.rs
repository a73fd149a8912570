use std::collections::BTreeMap;

use crate::{Json, JsonRef};

/// The value of an argument or a variable.
#[derive(Clone, Debug, PartialEq)]
pub enum InputValue {
    /// `null`
    Null,
    /// An integer. Pass a `BigInt` as a string instead.
    Int(i64),
    /// A floating-point number. Pass a `BigDecimal` as a string instead.
    Float(f64),
    /// A string. It is quoted and escaped when printed.
    String(String),
    /// `true` or `false`
    Boolean(bool),
    /// A value of an enum, such as `desc`.
    Enum(String),
    /// A variable, by its name without the `$`.
    Variable(String),
    /// A list of values, as in `[1, 2]`.
    List(Vec<InputValue>),
    /// An input object, such as a filter.
    Object(BTreeMap<String, InputValue>),
}

impl InputValue {
    /// Creates an input object from pairs of keys and values.
    pub fn object<K: Into<String>>(members: impl IntoIterator<Item = (K, InputValue)>) -> Self {
        Self::Object(members.into_iter().map(|(key, value)| (key.into(), value)).collect())
    }

    /// Creates a reference to the variable `name`, written without its `$`.
    pub fn variable(name: impl Into<String>) -> Self {
        Self::Variable(name.into())
    }

    /// Creates the enum value `name`.
    pub fn enum_value(name: impl Into<String>) -> Self {
        Self::Enum(name.into())
    }

    /// Returns `true` if this is a variable.
    pub fn is_variable(&self) -> bool {
        matches!(self, Self::Variable(_))
    }

    /// Returns `true` if this is an `Int` or a `Float`.
    pub fn is_number(&self) -> bool {
        matches!(self, Self::Int(_) | Self::Float(_))
    }

    /// Returns the number if this is an `Int`.
    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Self::Int(number) => Some(*number),
            _ => None,
        }
    }

    /// Returns the text of a `String` or the name of an `Enum` value, and `None` for anything else.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) | Self::Enum(text) => Some(text),
            _ => None,
        }
    }

    /// Returns the members if this is an input object.
    pub fn as_object(&self) -> Option<&BTreeMap<String, InputValue>> {
        match self {
            Self::Object(members) => Some(members),
            _ => None,
        }
    }

    /// Returns the member named `key`, or `None` if there is none or this is not an input object.
    pub fn get(&self, key: &str) -> Option<&InputValue> {
        self.as_object()?.get(key)
    }

    /// Returns an iterator over this value and every value nested in it, outer values first.
    pub fn iter(&self) -> impl Iterator<Item = &InputValue> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let value = stack.pop()?;
            match value {
                Self::List(items) => stack.extend(items.iter().rev()),
                Self::Object(members) => stack.extend(members.values().rev()),
                _ => {}
            }
            Some(value)
        })
    }

    /// Returns an iterator over the names of the variables in this value, at any depth.
    pub fn iter_vars(&self) -> impl Iterator<Item = &str> {
        self.iter().filter_map(|value| match value {
            Self::Variable(name) => Some(name.as_str()),
            _ => None,
        })
    }
}

macro_rules! input_value_from {
    ($($type:ty => $variant:ident),*) => {$(
        impl From<$type> for InputValue {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
input_value_from!(i32 => Int, u32 => Int, i64 => Int, f64 => Float, bool => Boolean);
input_value_from!(&str => String, String => String);

impl<T: Into<InputValue>> From<Vec<T>> for InputValue {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<InputValue>> From<Option<T>> for InputValue {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// Converts JSON to an input value. A number that neither an `i64` nor an `f64` can reproduce digit
/// for digit becomes a string.
impl From<JsonRef<'_>> for InputValue {
    fn from(json: JsonRef<'_>) -> Self {
        let raw = json.raw();
        if json.is_null() {
            Self::Null
        } else if json.is_list() {
            Self::List(json.items().map(Self::from).collect())
        } else if json.is_object() {
            Self::object(json.members().map(|(key, value)| (key, value.into())))
        } else if let Some(text) = json.as_str() {
            Self::String(text.into_owned())
        } else if let Some(flag) = json.as_bool() {
            Self::Boolean(flag)
        } else if let Some(number) = json.as_i64() {
            Self::Int(number)
        } else {
            let exact = raw.parse().ok().filter(|it: &f64| format!("{it:?}") == raw);
            exact.map_or_else(|| Self::String(raw.to_owned()), Self::Float)
        }
    }
}

impl From<Json> for InputValue {
    fn from(json: Json) -> Self {
        json.view().into()
    }
}

/// Serializes the value as it is sent in a request's JSON variables. Fails if the value contains a
/// [`Variable`](InputValue::Variable).
impl serde::Serialize for InputValue {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Int(number) => serializer.serialize_i64(*number),
            Self::Float(number) => serializer.serialize_f64(*number),
            Self::String(text) | Self::Enum(text) => serializer.serialize_str(text),
            Self::Boolean(flag) => serializer.serialize_bool(*flag),
            Self::List(items) => serializer.collect_seq(items),
            Self::Object(members) => serializer.collect_map(members),
            Self::Variable(name) => {
                Err(serde::ser::Error::custom(format!("a variable's value cannot hold `${name}`")))
            }
        }
    }
}
