//! Helpers around `graphql-parser` that the schema reader and the query reader share.

use std::borrow::Cow;
use std::fmt::Display;

use graphql_parser::Pos;
use graphql_parser::query::{Text, Type};

use crate::{Position, SchemaError, TypeRef};

/// Whether `text` may name a type, field, argument or variable.
pub fn is_name(text: &str) -> bool {
    let bytes = text.as_bytes();
    matches!(bytes.first(), Some(b'_' | b'a'..=b'z' | b'A'..=b'Z'))
        && bytes.iter().all(|byte| matches!(byte, b'_' | b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9'))
}

/// Converts the parser's position to a [`Position`].
pub fn position(pos: Pos) -> Position {
    Position { line: pos.line, column: pos.column }
}

/// Converts the parser's type to a [`TypeRef`].
pub fn type_ref<'a, T: Text<'a>>(parsed: &Type<'a, T>) -> TypeRef {
    match parsed {
        Type::NamedType(name) => TypeRef::named(name.as_ref()),
        Type::ListType(item) => type_ref(item).list(),
        Type::NonNullType(inner) => type_ref(inner).non_null(),
    }
}

/// Converts the parser's error, which is available only as text, to a position and a one-line
/// message.
pub fn parse_error(error: &impl Display) -> SchemaError {
    let report = error.to_string();
    let mut lines = report.lines();
    let location = lines.next().and_then(|line| line.rsplit(' ').next()?.split_once(':'));
    let position = location.and_then(|(line, column)| {
        Some(Position { line: line.parse().ok()?, column: column.parse().ok()? })
    });
    let mut message =
        lines.collect::<Vec<_>>().join("; ").replace("Unexpected unexpected", "Unexpected");
    for token_kind in ["[Punctuator]", "[Name]", "[IntValue]", "[FloatValue]", "[StringValue]"] {
        message = message.replace(token_kind, "");
    }
    if message.contains("Recursion limit exceeded") {
        message = "brackets nest more than 50 deep, which graph-node refuses too".to_owned();
    }
    match position {
        Some(position) => SchemaError::at(position, format!("not valid GraphQL: {message}")),
        None => SchemaError::new(report),
    }
}

/// Replaces non-ASCII spaces in the indentation of lines with plain spaces.
///
/// Text pasted from a web page is often indented with such spaces. The parser refuses them between
/// tokens, and inside a block string it would split one in the middle and panic.
pub fn with_plain_indentation(text: &str) -> Cow<'_, str> {
    let indentation = |line: &str| line.len() - line.trim_start().len();
    if text.split('\n').all(|line| line[..indentation(line)].is_ascii()) {
        return Cow::Borrowed(text);
    }
    let lines = text.split('\n').map(|line| {
        let (spaces, rest) = line.split_at(indentation(line));
        " ".repeat(spaces.chars().count()) + rest
    });
    Cow::Owned(lines.collect::<Vec<_>>().join("\n"))
}
