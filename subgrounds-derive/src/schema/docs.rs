//! Converts a schema's descriptions and deprecations to attributes.

use proc_macro2::TokenStream;
use quote::quote;
use subgrounds_schema::naming::doc_text;

/// `fallback` says what the item is in the schema. It is always included, after any description.
pub(super) fn attributes(
    description: Option<&str>,
    fallback: &str,
    deprecation: Option<&str>,
) -> TokenStream {
    let text = match description.map(doc_text).filter(|text| !text.is_empty()) {
        Some(description) => format!("{description}\n\n{fallback}"),
        None => fallback.to_owned(),
    };
    let deprecation = deprecation.map(doc_text).into_iter();
    quote!(#[doc = #text] #(#[deprecated = #deprecation])*)
}
