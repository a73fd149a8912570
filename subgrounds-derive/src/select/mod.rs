//! `#[derive(Select)]`
//!
//! The derive never reads the snapshot. For each field, it emits a call to the schema module's
//! accessor, with that field's span. rustc then checks the call and suggests similar names.

mod attributes;
mod generate;
mod members;
mod model;

use proc_macro2::TokenStream;

pub(crate) fn expand(item: TokenStream) -> syn::Result<TokenStream> {
    let selection = model::Selection::of(&syn::parse2(item)?)?;
    Ok([generate::implementation(&selection), members::functions(&selection)].into_iter().collect())
}
