//! Converts the Rust names that `subgrounds-schema` chooses into identifiers.

use proc_macro2::{Ident, Span};
use subgrounds_schema::naming;
pub(crate) use subgrounds_schema::naming::{Namespace, snake_case, upper_camel_case};

/// A keyword becomes a raw identifier. A keyword that cannot be raw gets an underscore instead.
pub(crate) fn identifier(name: &str, span: Span) -> Ident {
    let name = naming::identifier(name.trim_start_matches("r#"));
    name.strip_prefix("r#").map_or_else(|| Ident::new(&name, span), |raw| Ident::new_raw(raw, span))
}

pub(crate) fn identifiers(names: Vec<String>) -> Vec<Ident> {
    names.iter().map(|name| identifier(name, Span::call_site())).collect()
}

pub(crate) fn fresh(namespace: &mut Namespace, name: &str) -> Ident {
    identifier(&namespace.fresh(name), Span::call_site())
}
