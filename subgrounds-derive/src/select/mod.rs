//! `#[derive(Select)]`
//!
//! It never reads the snapshot. It emits a call to the schema module's accessor for each field, at
//! that field's span, and rustc does the checking and the "did you mean".

mod attributes;
mod generate;
mod members;
mod model;

use proc_macro2::TokenStream;

pub(crate) fn expand(item: TokenStream) -> syn::Result<TokenStream> {
    let selection = model::Selection::of(&syn::parse2(item)?)?;
    Ok([generate::implementation(&selection), members::functions(&selection)].into_iter().collect())
}
