//! Converts a schema's names to Rust names. `docs/queries.md` states the rule.
//!
//! The macros and the command's Rust code generator both use this module.
#![allow(missing_docs)]

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use heck::{ToSnakeCase, ToUpperCamelCase};

use crate::{FieldMeta, Schema, TypeMeta};

const KEYWORDS: [&str; 48] = [
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "do", "dyn",
    "else", "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let",
    "loop", "macro", "match", "mod", "move", "mut", "override", "priv", "pub", "ref", "return",
    "static", "struct", "trait", "true", "try", "type", "typeof", "unsafe", "unsized", "use",
    "virtual", "where", "while", "yield",
];

/// Names that are not valid even as raw identifiers.
const RESERVED: [&str; 5] = ["_", "crate", "self", "Self", "super"];

pub fn snake_case(name: &str) -> String {
    let rest = name.trim_start_matches('_');
    format!("{}{}", &name[..name.len() - rest.len()], rest.to_snake_case())
}

pub fn upper_camel_case(name: &str) -> String {
    let camel = name.to_upper_camel_case();
    if camel.starts_with(|first: char| first.is_ascii_alphabetic()) {
        camel
    } else {
        name.to_owned()
    }
}

/// Escapes a keyword as a raw identifier, or with a trailing underscore if it cannot be raw.
pub fn identifier(name: &str) -> String {
    if RESERVED.contains(&name) {
        format!("{name}_")
    } else if KEYWORDS.contains(&name) {
        format!("r#{name}")
    } else {
        name.to_owned()
    }
}

/// Returns the FNV-1a hash of `name` with its lowest bit set, so the result is never 0. It is
/// `const`, so a constant expression can use it to select a type by name.
pub const fn name_hash(name: &str) -> u64 {
    let (mut rest, mut hash) = (name.as_bytes(), 0xcbf2_9ce4_8422_2325_u64);
    while let [byte, later @ ..] = rest {
        (rest, hash) = (later, (hash ^ *byte as u64).wrapping_mul(0x100_0000_01b3));
    }
    hash | 1
}

/// Returns the name of the function or method for each field of a type, in the fields' order.
pub fn accessors(owner: &TypeMeta) -> Vec<String> {
    let names: Vec<&str> = owner.fields.iter().map(|field| field.name.as_str()).collect();
    Namespace::default().assign(&names, snake_case)
}

/// Returns the fields of an entity that are selected by default: its scalars, its lists of scalars,
/// and its references to a single entity, which are read as ids.
pub fn row_fields<'a>(
    schema: &'a Schema,
    entity: &'a TypeMeta,
) -> impl Iterator<Item = &'a Arc<FieldMeta>> {
    entity.fields.iter().filter(|field| match schema.type_of(&field.type_ref) {
        Some(target) if target.is_composite() => {
            !field.type_ref.is_list() && target.field("id").is_some()
        }
        _ => !field.arguments.iter().any(|it| it.is_required()),
    })
}

/// Makes a description safe to use as a doc comment. Descriptions are untrusted, and rustdoc would
/// run a code block in one as a test.
pub fn doc_text(description: &str) -> String {
    let line = |line: &str| {
        let words = line.split_whitespace().collect::<Vec<_>>().join(" ");
        let is_visible = |it: &char| {
            !it.is_control() && !matches!(it, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        };
        let visible: String = words.chars().filter(is_visible).collect();
        visible.replace("```", "'''").replace("~~~", "---").replace('<', "&lt;")
    };
    description.trim().split(['\n', '\r']).map(line).collect::<Vec<_>>().join("\n")
}

/// The names in use in one scope.
#[derive(Debug, Default)]
pub struct Namespace(HashSet<String>);

impl Namespace {
    /// Returns a Rust name for each of `names`. Names that would collide after `convert` all keep
    /// the schema's spelling, so a new field can never silently take over another field's name.
    pub fn assign(&mut self, names: &[&str], convert: fn(&str) -> String) -> Vec<String> {
        let converted: Vec<String> = names.iter().map(|name| convert(name)).collect();
        let mut uses: HashMap<&str, usize> = HashMap::new();
        converted.iter().for_each(|name| *uses.entry(name).or_default() += 1);
        let wanted: Vec<&str> = (names.iter().zip(&converted))
            .map(|(own, converted)| if uses[converted.as_str()] == 1 { converted } else { *own })
            .collect();
        self.0.extend(wanted.iter().map(|name| (*name).to_owned()));
        let name = |name: &&str| match RESERVED.contains(name) {
            true => self.fresh(name),
            false => identifier(name),
        };
        wanted.iter().map(name).collect()
    }

    /// Reserves and returns `name`, with underscores appended until it is unused.
    pub fn fresh(&mut self, name: &str) -> String {
        let mut name = name.to_owned();
        while RESERVED.contains(&name.as_str()) || !self.0.insert(name.clone()) {
            name.push('_');
        }
        identifier(&name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assigned(names: &[&str], convert: fn(&str) -> String) -> Vec<String> {
        Namespace::default().assign(names, convert)
    }

    #[test]
    fn a_description_holds_no_code_block_or_markup() {
        let text = doc_text("Fees.\n\n    exit(1)\n```rust\n<b>\u{202e}\n");
        assert_eq!(text, "Fees.\n\nexit(1)\n'''rust\n&lt;b>");
    }

    #[test]
    fn fields_become_snake_case() {
        assert_eq!(
            assigned(
                &["amountUSD", "sqrtPriceX96", "token0Price", "_meta", "type", "self"],
                snake_case
            ),
            ["amount_usd", "sqrt_price_x96", "token0_price", "_meta", "r#type", "self_"]
        );
    }

    #[test]
    fn names_that_would_be_alike_keep_their_spelling() {
        assert_eq!(
            assigned(&["userID", "userId", "user_id", "self", "Self", "self_"], snake_case),
            ["userID", "userId", "user_id", "self__", "Self_", "self_"]
        );
        assert_eq!(
            assigned(&["IN_USE", "a", "A", "_1"], upper_camel_case),
            ["InUse", "a", "A", "_1"]
        );
    }
}
