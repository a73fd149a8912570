//! Prints the query tree as GraphQL text.

use std::fmt::{self, Display, Formatter, Write};

use subgrounds_schema::syntax::is_name;

use super::{
    Argument, Document, Fragment, InputValue, Query, Selection, SelectionKind, VariableDefinition,
};

impl Display for InputValue {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Int(number) => write!(f, "{number}"),
            Self::Float(number) if !number.is_finite() => quote(f, &number.to_string()),
            Self::Float(number) if number.fract() == 0.0 => write!(f, "{number}.0"),
            Self::Float(number) => write!(f, "{number}"),
            Self::Boolean(flag) => write!(f, "{flag}"),
            Self::Enum(name) if is_name(name) && !matches!(&**name, "null" | "true" | "false") => {
                f.write_str(name)
            }
            Self::String(text) | Self::Enum(text) => quote(f, text),
            Self::Variable(name) => write!(f, "${name}"),
            Self::List(items) => between(f, "[", items, "]", |f, item| item.fmt(f)),
            Self::Object(members) => {
                between(f, "{", members, "}", |f, (key, value)| write!(f, "{key}: {value}"))
            }
        }
    }
}

/// graph-node misreads `\b` and refuses surrogate pairs, so neither is written.
fn quote(f: &mut Formatter<'_>, text: &str) -> fmt::Result {
    f.write_char('"')?;
    for character in text.chars() {
        match character {
            '"' => f.write_str("\\\""),
            '\\' => f.write_str("\\\\"),
            '\n' => f.write_str("\\n"),
            '\t' => f.write_str("\\t"),
            _ if character.is_control() => write!(f, "\\u{:04X}", u32::from(character)),
            _ => f.write_char(character),
        }?;
    }
    f.write_char('"')
}

fn between<T>(
    f: &mut Formatter<'_>,
    open: &str,
    parts: impl IntoIterator<Item = T>,
    close: &str,
    write: impl Fn(&mut Formatter<'_>, T) -> fmt::Result,
) -> fmt::Result {
    f.write_str(open)?;
    for (index, part) in parts.into_iter().enumerate() {
        f.write_str(if index == 0 { "" } else { ", " })?;
        write(f, part)?;
    }
    f.write_str(close)
}

fn in_parentheses(f: &mut Formatter<'_>, parts: &[impl Display]) -> fmt::Result {
    if parts.is_empty() { Ok(()) } else { between(f, "(", parts, ")", |f, part| part.fmt(f)) }
}

impl Display for Argument {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name(), self.value())
    }
}

impl Display for VariableDefinition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "${}: {}", self.name(), self.type_ref())?;
        self.default_value().map_or(Ok(()), |default| write!(f, " = {default}"))
    }
}

fn selection(f: &mut Formatter<'_>, it: &Selection, level: usize) -> fmt::Result {
    match (it.kind(), it.alias()) {
        (SelectionKind::Field, Some(alias)) => write!(f, "{alias}: "),
        (SelectionKind::Field, None) => Ok(()),
        (SelectionKind::InlineFragment, _) => f.write_str("... on "),
        (SelectionKind::FragmentSpread, _) => f.write_str("..."),
    }?;
    f.write_str(it.name())?;
    in_parentheses(f, it.arguments())?;
    for directive in it.directives() {
        write!(f, " @{}(if: {})", directive.name(), directive.value())?;
    }
    if it.selections().is_empty() { Ok(()) } else { selection_set(f, it.selections(), level) }
}

fn selection_set(f: &mut Formatter<'_>, set: &[Selection], level: usize) -> fmt::Result {
    let break_line = |f: &mut Formatter<'_>, level: usize| match f.alternate() {
        true => f.write_char(' '),
        false => write!(f, "\n{:1$}", "", 2 * level),
    };
    f.write_str(" {")?;
    for inner in set {
        break_line(f, level + 1)?;
        selection(f, inner, level + 1)?;
    }
    break_line(f, level)?;
    f.write_char('}')
}

/// Prints GraphQL: indented with `{}`, and on one line with `{:#}`.
impl Display for Selection {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        selection(f, self, 0)
    }
}

impl fmt::Debug for Selection {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Selection({self:#})")
    }
}

/// Prints GraphQL: indented with `{}`, and on one line with `{:#}`.
impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("query")?;
        self.name().map_or(Ok(()), |name| write!(f, " {name}"))?;
        in_parentheses(f, self.vardefs())?;
        selection_set(f, self.selections(), 0)
    }
}

/// Prints GraphQL: indented with `{}`, and on one line with `{:#}`.
impl Display for Fragment {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "fragment {} on {}", self.name(), self.type_name())?;
        selection_set(f, self.selections(), 0)
    }
}

/// Prints the query and its fragments as GraphQL: indented with `{}`, and on one line with `{:#}`.
impl Display for Document {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(text) = self.unparsed() {
            return f.write_str(text.source.text());
        }
        self.query().fmt(f)?;
        self.fragments().iter().try_for_each(|fragment| {
            f.write_char(if f.alternate() { ' ' } else { '\n' })?;
            fragment.fmt(f)
        })
    }
}
