//! Arguments and variables, and their coercion to the types that the API declares.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use graphql_parser::query as ast;
use serde_json::{Map, Value};
use subgrounds_schema::{TypeKind, TypeMeta, TypeRef, syntax};

use super::{Failure, Types};

pub(crate) type Members = BTreeMap<String, Input>;
pub(super) type Variables<'a> = HashMap<&'a str, Input>;

/// A value in a request. Its `Debug` output matches how graph-node prints values in its messages.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Input {
    Null,
    Boolean(bool),
    Int(Number),
    Float(f64),
    String(String),
    Enum(String),
    List(Vec<Input>),
    Object(Members),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Number(pub(crate) i64);

impl fmt::Debug for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // graph-node's messages show only the low 32 bits.
        write!(f, "Number({})", self.0 as i32)
    }
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Boolean(it) => it.fmt(f),
            Self::Int(it) => it.0.fmt(f),
            Self::Float(it) => it.fmt(f),
            Self::String(it) => write!(f, "{it:?}"),
            Self::Enum(it) => f.write_str(it),
            Self::List(items) => {
                write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Self::Object(members) => {
                let members = members.iter().map(|(key, value)| format!("{key}: {value}"));
                write!(f, "{{{}}}", members.collect::<Vec<_>>().join(", "))
            }
        }
    }
}

impl Input {
    /// Converts a literal. A variable with no value becomes null, whether or not it is declared.
    pub(super) fn from_literal<'a>(value: &ast::Value<'a, &'a str>, given: &Variables<'_>) -> Self {
        let inner = |value| Self::from_literal(value, given);
        match value {
            ast::Value::Variable(name) => given.get(name).cloned().unwrap_or(Self::Null),
            ast::Value::Null => Self::Null,
            ast::Value::Boolean(it) => Self::Boolean(*it),
            ast::Value::Int(it) => it.as_i64().map_or(Self::Null, |it| Self::Int(Number(it))),
            ast::Value::Float(it) => Self::Float(*it),
            ast::Value::String(it) => Self::String(it.clone()),
            ast::Value::Enum(it) => Self::Enum((*it).to_owned()),
            ast::Value::List(items) => Self::List(items.iter().map(inner).collect()),
            ast::Value::Object(members) => Self::Object(
                members.iter().map(|(key, value)| ((*key).to_owned(), inner(value))).collect(),
            ),
        }
    }

    fn from_json(value: &Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(it) => Self::Boolean(*it),
            // graph-node reads an integer that does not fit in 32 bits as a float.
            Value::Number(it) => match it.as_i64().filter(|it| i32::try_from(*it).is_ok()) {
                Some(it) => Self::Int(Number(it)),
                None => it.as_f64().map_or(Self::Null, Self::Float),
            },
            Value::String(it) => Self::String(it.clone()),
            Value::Array(items) => Self::List(items.iter().map(Self::from_json).collect()),
            Value::Object(members) => Self::Object(
                members.iter().map(|(key, value)| (key.clone(), Self::from_json(value))).collect(),
            ),
        }
    }

    /// Parses an argument's default. In a generated API, each default is a number, a boolean or an
    /// enum value.
    pub(super) fn from_default(text: &str) -> Self {
        (text.parse().map(|it| Self::Int(Number(it))).ok())
            .or_else(|| text.parse().map(Self::Boolean).ok())
            .unwrap_or_else(|| Self::Enum(text.to_owned()))
    }

    /// The text of a string or an enum value.
    pub(crate) fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) | Self::Enum(text) => Some(text),
            _ => None,
        }
    }

    /// Coerces the value to a type. Unlike the GraphQL specification, graph-node does not accept a
    /// single value where a list is expected.
    pub(super) fn coerce(&self, types: Types<'_>, wanted: &TypeRef) -> Option<Self> {
        match (self, wanted.item()) {
            (Self::Null, _) => (!wanted.is_non_null()).then_some(Self::Null),
            (Self::List(items), Some(item)) => {
                items.iter().map(|it| it.coerce(types, item)).collect::<Option<_>>().map(Self::List)
            }
            (_, Some(_)) => None,
            (_, None) => self.coerce_to_named(types, types.get(wanted.name())?),
        }
    }

    fn coerce_to_named(&self, types: Types<'_>, wanted: &TypeMeta) -> Option<Self> {
        match (wanted.kind, self) {
            (TypeKind::Scalar, _) => self.coerce_to_scalar(&wanted.name),
            (TypeKind::Enum, Self::String(name) | Self::Enum(name)) => {
                wanted.enum_value(name).map(|_| Self::Enum(name.clone()))
            }
            (TypeKind::InputObject, Self::Object(members)) => {
                let coerced = members.iter().map(|(key, value)| {
                    Some((key.clone(), value.coerce(types, &wanted.input_field(key)?.type_ref)?))
                });
                coerced.collect::<Option<_>>().map(Self::Object)
            }
            _ => None,
        }
    }

    fn coerce_to_scalar(&self, scalar: &str) -> Option<Self> {
        match (self, scalar) {
            (Self::Boolean(_), "Boolean")
            | (Self::String(_), "String" | "ID" | "Bytes" | "Int8" | "BigInt" | "BigDecimal") => {
                Some(self.clone())
            }
            (Self::String(text), "Timestamp") => text.parse::<i64>().ok().map(|_| self.clone()),
            (Self::Int(number), "Int") => i32::try_from(number.0).ok().map(|_| self.clone()),
            (Self::Int(number), "ID" | "Int8" | "BigInt" | "BigDecimal") => {
                Some(Self::String(number.0.to_string()))
            }
            (Self::Float(number), "BigDecimal") => Some(Self::String(number.to_string())),
            _ => None,
        }
    }
}

/// Returns the values of the declared variables. Undeclared variables in the request are ignored.
pub(super) fn variables<'a>(
    types: Types<'_>,
    declared: &[ast::VariableDefinition<'a, &'a str>],
    given: &Map<String, Value>,
) -> Result<Variables<'a>, Failure> {
    let mut values = Variables::new();
    for variable in declared {
        let (name, wanted) = (variable.name, syntax::type_ref(&variable.var_type));
        let refuse = |message: String| Err(Failure::query(message).at(variable.position));
        if types.get(wanted.name()).is_none_or(TypeMeta::is_composite) {
            return refuse(format!("Variable `{name}` must have an input type"));
        }
        let default = || variable.default_value.as_ref().map(|it| Input::from_literal(it, &values));
        match given.get(name).map(Input::from_json).or_else(default) {
            Some(value) => {
                let invalid = || Failure::invalid_argument(name, &value).at(variable.position);
                values.insert(name, value.coerce(types, &wanted).ok_or_else(invalid)?);
            }
            None if wanted.is_non_null() => {
                return refuse(format!("No value provided for required variable `{name}`"));
            }
            None => {}
        }
    }
    Ok(values)
}
