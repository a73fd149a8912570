//! The Rust names of a schema's names. `docs/queries.md` states the rule.

use std::collections::{HashMap, HashSet};

use heck::{ToSnakeCase, ToUpperCamelCase};
use proc_macro2::{Ident, Span};

const KEYWORDS: [&str; 48] = [
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "do", "dyn",
    "else", "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let",
    "loop", "macro", "match", "mod", "move", "mut", "override", "priv", "pub", "ref", "return",
    "static", "struct", "trait", "true", "try", "type", "typeof", "unsafe", "unsized", "use",
    "virtual", "where", "while", "yield",
];

/// These cannot be raw identifiers either.
const RESERVED: [&str; 5] = ["_", "crate", "self", "Self", "super"];

pub(crate) fn snake_case(name: &str) -> String {
    let rest = name.trim_start_matches('_');
    format!("{}{}", &name[..name.len() - rest.len()], rest.to_snake_case())
}

pub(crate) fn upper_camel_case(name: &str) -> String {
    let camel = name.to_upper_camel_case();
    if camel.starts_with(|first: char| first.is_ascii_alphabetic()) {
        camel
    } else {
        name.to_owned()
    }
}

/// A keyword becomes a raw identifier, or where it cannot, gains an underscore.
pub(crate) fn identifier(name: &str, span: Span) -> Ident {
    if RESERVED.contains(&name) {
        Ident::new(&format!("{name}_"), span)
    } else if KEYWORDS.contains(&name) {
        Ident::new_raw(name, span)
    } else {
        Ident::new(name, span)
    }
}

/// The names in use in one scope.
#[derive(Default)]
pub(crate) struct Namespace(HashSet<String>);

impl Namespace {
    /// Names everything in a scope. Names that `convert` would make alike all keep the schema's
    /// spelling, so a new field can never take over another's name unnoticed.
    pub(crate) fn assign(&mut self, names: &[&str], convert: fn(&str) -> String) -> Vec<Ident> {
        let converted: Vec<String> = names.iter().map(|name| convert(name)).collect();
        let mut uses: HashMap<&str, usize> = HashMap::new();
        converted.iter().for_each(|name| *uses.entry(name).or_default() += 1);
        let wanted: Vec<&str> = (names.iter().zip(&converted))
            .map(|(own, converted)| if uses[converted.as_str()] == 1 { converted } else { *own })
            .collect();
        self.0.extend(wanted.iter().map(|name| (*name).to_owned()));
        let name = |name: &&str| match RESERVED.contains(name) {
            true => self.fresh(name),
            false => identifier(name, Span::call_site()),
        };
        wanted.iter().map(name).collect()
    }

    /// `name`, with underscores added until it is free.
    pub(crate) fn fresh(&mut self, name: &str) -> Ident {
        let mut name = name.to_owned();
        while !self.0.insert(name.clone()) {
            name.push('_');
        }
        identifier(&name, Span::call_site())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assigned(names: &[&str], convert: fn(&str) -> String) -> Vec<String> {
        Namespace::default().assign(names, convert).iter().map(Ident::to_string).collect()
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
